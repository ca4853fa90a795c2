//! Headers, timers and server plumbing shared by the processes of sizewise.
