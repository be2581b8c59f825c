"""The Code's calculations: frames in, frames out."""
