//! Reads FBX and glTF files into a model.
