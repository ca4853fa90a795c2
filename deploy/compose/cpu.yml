# Workers that really burn a job's size in CPU time. Each needs a core to itself, so there are two
# unless SIZEWISE_WORKERS says otherwise.

services:
  worker:
    environment:
      SIZEWISE_SERVICE: cpu
    deploy:
      replicas: ${SIZEWISE_WORKERS:-2}

  compare:
    environment:
      SIZEWISE_COMPARE_WORKERS: ${SIZEWISE_WORKERS:-2}
    command: >-
      --sizes ${SIZEWISE_SIZES:-bounded-pareto:min=2,max=2000,alpha=1.1}
      --load ${SIZEWISE_LOAD:-0.8} --jobs ${SIZEWISE_JOBS:-2000}
