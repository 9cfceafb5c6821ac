//! Chooses how much work each instance gets.
