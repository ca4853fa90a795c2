//! Dispatch policies and worker disciplines as pure state machines.
