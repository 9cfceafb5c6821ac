//! Times a crowd with detail on and off.
