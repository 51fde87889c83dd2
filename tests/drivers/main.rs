//! The drivers on real loopback sockets.
