//! The program from outside, with real servers and ffmpeg: a module for each topic.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod check;
mod datagrams;
mod demo;
mod faults;
mod first_release;
mod goals;
mod http;
mod https;
mod index;
mod inspect;
mod live;
mod load;
mod manual;
mod media;
mod outputs;
mod pacing;
mod pack;
mod pipes;
mod play;
mod presentations;
mod protected;
mod renditions;
mod reports;
mod results;
mod serve;
mod sim;
mod support;
