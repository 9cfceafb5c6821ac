//! Codecs for vertices, texels and topology.
