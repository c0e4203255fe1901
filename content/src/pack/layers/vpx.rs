//! libvpx's scalable VP9 encoder, which ffmpeg cannot drive.
#![allow(unsafe_code, reason = "libvpx is a C library")]

use std::ffi::{CStr, c_int};
use std::mem::MaybeUninit;
use std::{ptr, slice};

use rdstream_manifests::BitRate;
use vpx_sys::vp8e_enc_control_id::{self as Control, *};
use vpx_sys::vp9e_temporal_layering_mode::VP9E_TEMPORAL_LAYERING_MODE_0212;
use vpx_sys::*;

use crate::pack::error::{Error, Result};
use crate::pack::picture::{FrameRate, Size};

pub(super) const TASK: &str = "encode the layers";

/// Frames take the temporal layers 0, 2, 1, 2 in turn, and refer only to lower ones or layer 0.
const TEMPORAL_LAYERS: usize = 3;
/// How many times slower than the full frame rate each temporal layer and those below it are.
const DECIMATION: [u32; TEMPORAL_LAYERS] = [4, 2, 1];
/// Added to the quantiser in each temporal layer: frames that fewer others are predicted from
/// deserve fewer bits. It gives about 1.5 dB over a flat quantiser.
const COARSENING: [c_int; TEMPORAL_LAYERS] = [0, 8, 13];
/// Likewise, the share of a rate for each temporal layer and those below it.
const RATE_SHARES: [f64; TEMPORAL_LAYERS] = [0.6, 0.8, 1.0];
/// A quantiser of 0 means lossless.
const FINEST: c_int = 1;
const COARSEST: c_int = 63;
/// libvpx skips a layer that has no rate, even where a fixed quantiser overrules the rate.
const IDLE_RATE: BitRate = BitRate(3e6);
/// The slowest of libvpx's real-time speeds. The next slower takes half as long again, for 0.1 dB.
const SPEED: c_int = 5;

/// The temporal layer of a chunk's frame.
pub(super) fn temporal_layer(frame: usize) -> u8 {
    let holds = |&period: &u32| frame.is_multiple_of(period as usize);
    DECIMATION
        .iter()
        .take_while(|period| !holds(period))
        .count() as u8
}

/// What one quality layer aims for.
#[derive(Debug, Clone, Copy)]
pub(super) enum Target {
    Quantiser(c_int),
    /// Of this layer alone.
    Rate(BitRate),
}

pub(super) struct Settings {
    /// Even on both sides.
    pub(super) size: Size,
    pub(super) rate: FrameRate,
    /// Lowest first; at most four.
    pub(super) layers: Vec<Target>,
    /// The colour matrix, as in ITU-T H.273.
    pub(super) matrix: u8,
    pub(super) threads: usize,
}

pub(super) struct Encoder {
    /// Boxed, as libvpx may keep its address.
    context: Box<MaybeUninit<vpx_codec_ctx_t>>,
    size: Size,
    frames: i64,
}

impl Encoder {
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let (config, mut layering) = configure(settings)?;
        let mut encoder = Self {
            context: Box::new(MaybeUninit::zeroed()),
            size: settings.size,
            frames: 0,
        };
        let (context, version) = (
            encoder.context.as_mut_ptr(),
            VPX_ENCODER_ABI_VERSION as c_int,
        );
        // SAFETY: the context is writable, and libvpx copies the configuration.
        check(unsafe { vpx_codec_enc_init_ver(context, vpx_codec_vp9_cx(), &config, 0, version) })?;
        encoder.set(VP9E_SET_SVC, 1)?;
        let (control, parameters) = (VP9E_SET_SVC_PARAMETERS as c_int, &raw mut layering);
        // SAFETY: this control takes a pointer to `vpx_svc_extra_cfg_t`, and copies from it.
        check(unsafe { vpx_codec_control_(encoder.context.as_mut_ptr(), control, parameters) })?;

        let colour = match settings.matrix {
            1 => vpx_color_space::VPX_CS_BT_709,
            5 | 6 => vpx_color_space::VPX_CS_BT_601,
            9 => vpx_color_space::VPX_CS_BT_2020,
            _ => vpx_color_space::VPX_CS_UNKNOWN,
        };
        encoder.set(VP9E_SET_COLOR_SPACE, colour as c_int)?;
        encoder.set(VP8E_SET_CPUUSED, SPEED)?;
        encoder.set(VP9E_SET_ROW_MT, 1)?;
        // 0 is "on": every frame may be predicted from the layer below.
        encoder.set(VP9E_SET_SVC_INTER_LAYER_PRED, 0)?;
        // A segmentation map would carry over from whichever layer was decoded last.
        encoder.set(VP9E_SET_AQ_MODE, 0)?;
        encoder.set(VP9E_SET_TILE_COLUMNS, 0)?;
        Ok(encoder)
    }

    fn set(&mut self, control: Control, value: c_int) -> Result<()> {
        // SAFETY: the context is initialised, and each control given here takes an `int`.
        check(unsafe { vpx_codec_control_(self.context.as_mut_ptr(), control as c_int, value) })
    }

    /// Encodes the next raw 4:2:0 frame as a superframe of all the layers.
    pub(super) fn encode(&mut self, frame: &mut [u8]) -> Result<Vec<u8>> {
        if frame.len() != self.size.frame_bytes() || self.size.scaled(1.0) != self.size {
            return Err(Error::failed(TASK, "a frame has the wrong size"));
        }
        let (context, Size { width, height }) = (self.context.as_mut_ptr(), self.size);
        let mut image = MaybeUninit::<vpx_image_t>::zeroed();
        let format = vpx_img_fmt::VPX_IMG_FMT_I420;
        // SAFETY: `frame` holds all three planes at this size, and outlives the calls. A null
        // image, should wrapping fail, only asks libvpx to flush.
        check(unsafe {
            let image = vpx_img_wrap(
                image.as_mut_ptr(),
                format,
                width,
                height,
                1,
                frame.as_mut_ptr(),
            );
            vpx_codec_encode(context, image, self.frames, 1, 0, VPX_DL_REALTIME.into())
        })?;
        self.frames += 1;

        let (mut superframe, mut cursor) = (vec![], ptr::null());
        // SAFETY: a packet is valid until the next call on its context.
        while let Some(packet) = unsafe { vpx_codec_get_cx_data(context, &mut cursor).as_ref() } {
            if packet.kind == vpx_codec_cx_pkt_kind::VPX_CODEC_CX_FRAME_PKT {
                // SAFETY: a packet of this kind holds `frame`, whose `buf` has `sz` bytes.
                superframe.extend(unsafe {
                    let coded = packet.data.frame;
                    slice::from_raw_parts(coded.buf.cast::<u8>(), coded.sz as _)
                });
            }
        }
        Ok(superframe)
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: libvpx refuses a context that is still zeroed, or that it failed to set up.
        unsafe { vpx_codec_destroy(self.context.as_mut_ptr()) };
    }
}

fn configure(settings: &Settings) -> Result<(vpx_codec_enc_cfg_t, vpx_svc_extra_cfg_t)> {
    let mut config = MaybeUninit::<vpx_codec_enc_cfg_t>::zeroed();
    // SAFETY: on success libvpx has filled in the whole configuration.
    let mut config = unsafe {
        check(vpx_codec_enc_config_default(
            vpx_codec_vp9_cx(),
            config.as_mut_ptr(),
            0,
        ))?;
        config.assume_init()
    };
    // SAFETY: it is made of integers alone.
    let mut layering: vpx_svc_extra_cfg_t = unsafe { std::mem::zeroed() };

    (config.g_w, config.g_h) = (settings.size.width, settings.size.height);
    config.g_timebase.num = settings.rate.seconds as c_int;
    config.g_timebase.den = settings.rate.frames as c_int;
    config.g_threads = settings.threads.min(64) as u32;
    // No frame may rely on the probabilities or motion of one that the player did not fetch.
    config.g_error_resilient = VPX_ERROR_RESILIENT_DEFAULT;
    config.g_lag_in_frames = 0;
    config.rc_end_usage = vpx_rc_mode::VPX_CBR;
    config.rc_dropframe_thresh = 0;
    // In milliseconds: short, so that the rate is met within a chunk.
    (
        config.rc_buf_initial_sz,
        config.rc_buf_optimal_sz,
        config.rc_buf_sz,
    ) = (500, 500, 1000);
    (config.kf_min_dist, config.kf_max_dist) = (c_int::MAX as u32, c_int::MAX as u32);
    config.ss_number_layers = settings.layers.len() as u32;
    config.ts_number_layers = TEMPORAL_LAYERS as u32;
    config.ts_rate_decimator[..TEMPORAL_LAYERS].copy_from_slice(&DECIMATION);
    config.temporal_layering_mode = VP9E_TEMPORAL_LAYERING_MODE_0212 as c_int;

    config.rc_target_bitrate = 0;
    for (layer, &target) in settings.layers.iter().enumerate() {
        layering.scaling_factor_num[layer] = 1;
        layering.scaling_factor_den[layer] = 1;
        layering.speed_per_layer[layer] = SPEED;
        for temporal in 0..TEMPORAL_LAYERS {
            let (rate, finest, coarsest) = match target {
                Target::Quantiser(base) => {
                    let quantiser = (base + COARSENING[temporal]).min(COARSEST);
                    (IDLE_RATE, quantiser, quantiser)
                }
                Target::Rate(rate) => (rate, FINEST, COARSEST),
            };
            let place = layer * TEMPORAL_LAYERS + temporal;
            layering.min_quantizers[place] = finest;
            layering.max_quantizers[place] = coarsest;
            config.layer_target_bitrate[place] =
                (rate.0 * RATE_SHARES[temporal] / 1e3).ceil() as u32;
        }
        config.rc_target_bitrate += config.layer_target_bitrate[(layer + 1) * TEMPORAL_LAYERS - 1];
    }
    Ok((config, layering))
}

fn check(status: vpx_codec_err_t) -> Result<()> {
    if status == VPX_CODEC_OK {
        return Ok(());
    }
    // SAFETY: libvpx has a static string for every status.
    let cause = unsafe { CStr::from_ptr(vpx_codec_err_to_string(status)) };
    Err(Error::failed(
        TASK,
        format!("libvpx says: {}", cause.to_string_lossy()),
    ))
}
