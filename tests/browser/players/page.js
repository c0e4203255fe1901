// Plays a manifest in one of the three players, and notes in `window.seen` what really happened.

const video = document.querySelector("video");
const seen = (window.seen = { startup: null, stall: 0, appended: [], choices: [], errors: [] });
const now = () => performance.now() / 1000;

/**
 * Each takes the plug-in's options, or none for the stock player, and returns how to load. `cmcd`
 * is "query" or "header".
 */
const players = {
  async dashjs(plugin, cap, cmcd) {
    const { MediaPlayer } = await import("/dashjs.js");
    const player = MediaPlayer().create();
    const buffer = {
      bufferTimeDefault: cap,
      bufferTimeAtTopQuality: cap,
      bufferTimeAtTopQualityLongForm: cap,
    };
    player.updateSettings({ streaming: { buffer } });
    if (cmcd) player.updateSettings({ streaming: { cmcd: { enabled: true, mode: cmcd } } });
    player.on("error", ({ error }) => seen.errors.push(error.message));
    if (plugin) (await import("/plugin/dashjs.js")).attach(player, plugin);
    return (url) => player.initialize(video, url, true);
  },
  async hlsjs(plugin, cap) {
    const { default: Hls } = await import("/hlsjs.js");
    const config = { maxBufferLength: cap, maxMaxBufferLength: cap };
    if (plugin)
      config.abrController = (await import("/plugin/hlsjs.js")).abrController(Hls, plugin);
    const hls = new Hls(config);
    hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && seen.errors.push(details));
    hls.attachMedia(video);
    return (url) => hls.loadSource(url);
  },
  async shaka(plugin, cap, cmcd) {
    const player = new window.shaka.Player();
    const failed = (error) => seen.errors.push(`Shaka error ${error.code}`);
    await player.attach(video);
    player.configure("streaming.bufferingGoal", cap);
    // The browser's guess at the network knows nothing of the shaped link, and differs in each run.
    player.configure("abr.useNetworkInformation", false);
    if (cmcd) {
      player.configure("cmcd", { enabled: true, useHeaders: cmcd === "header" });
      // On a busy machine it would ban a rung for its dropped frames, whatever the server does.
      player.configure("abr.droppedFrames", false);
    }
    player.addEventListener("error", ({ detail }) => failed(detail));
    if (plugin) (await import("/plugin/shaka.js")).attach(player, plugin);
    return (url) => void player.load(url).catch(failed);
  },
};

// Whichever player it is, every segment passes here. See `mark` in site.js.
const { appendBuffer } = SourceBuffer.prototype;
SourceBuffer.prototype.appendBuffer = function (data) {
  const bytes = new Uint8Array(data.buffer ?? data, data.byteOffset ?? 0, data.byteLength);
  seen.appended.push({
    mark: `${bytes.length}:${bytes.subarray(0, 128).join()}:${bytes.subarray(-16).join()}`,
    position: video.currentTime,
  });
  appendBuffer.call(this, data);
};

/** Players signal their stalls in different ways, so the playhead is watched instead. */
function watchPlayhead(begun) {
  let last = { at: begun, position: 0 };
  setInterval(() => {
    const [at, position] = [now(), video.currentTime];
    if (position === last.position || video.ended) return;
    const lost = at - last.at - (position - last.position);
    if (seen.startup === null) seen.startup = lost;
    else if (lost > 0.1) seen.stall += lost;
    last = { at, position };
  }, 50);
}

window.play = async ({ player, url, plugin, cap = 60, speed = 1, cmcd }) => {
  const options = plugin && {
    ...plugin,
    fetch: (url) => {
      seen.firstFetch ??= { position: video.currentTime, buffered: video.buffered.length > 0 };
      return fetch(url, { priority: "low" });
    },
    onChoice: (choice) => seen.choices.push(choice),
    onError: (error) => (seen.gaveUp = `${error}`),
  };
  const load = await players[player](options, cap, cmcd);
  video.addEventListener("error", () => seen.errors.push(video.error.message));
  video.addEventListener("playing", () => (video.playbackRate = speed), { once: speed === 1 });
  video.autoplay = true;
  watchPlayhead(now());
  load(url);
};
