//! Packs hierarchies, clips and skins into the arrays that the kernels read.
