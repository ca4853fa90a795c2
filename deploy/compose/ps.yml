# Workers that share their time among their jobs, as most real servers do.

services:
  worker:
    environment:
      SIZEWISE_DISCIPLINE: ps
