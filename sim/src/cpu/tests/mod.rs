mod exactness;
mod posing;
mod skinning;
