// Sounds, if asked to, until every critical alarm is acknowledged or shelved,
// and in a lower tone while the page has lost contact: silence must mean that all is well.

import { byId } from "./dom.js";
import { recall, remember } from "./settings.js";

const REPEAT_MS = 3000;
const TONES = [880, 660, 880]; // hertz
const LOST_TONES = [330, 220];
const TONE_SECONDS = 0.18;

const button = byId("sound");
let isOn = recall("sound") === "on";
let audio = null;
let lastSounded = -Infinity;

/** Call often. */
export function soundIf({ isAlarming, isLost }) {
  const isDue = isOn && performance.now() - lastSounded >= REPEAT_MS;
  if (isDue && (isAlarming || isLost)) sound(isLost ? LOST_TONES : TONES);
}

function sound(tones) {
  if (audio?.state !== "running") return;
  lastSounded = performance.now();
  tones.forEach((frequency, index) => {
    const start = audio.currentTime + index * TONE_SECONDS;
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.5, start).exponentialRampToValueAtTime(0.02, start + TONE_SECONDS);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + TONE_SECONDS);
  });
}

/** A browser stays mute until the page has been touched, and the button must not hide that. */
function show() {
  const isMute = isOn && audio?.state !== "running";
  button.setAttribute("aria-pressed", isOn);
  button.classList.toggle("warning", isMute);
  button.textContent = isMute ? "Sound: click to allow" : isOn ? "Sound on" : "Sound off";
}

async function wake() {
  if (!isOn) return;
  audio ??= Object.assign(new AudioContext(), { onstatechange: show });
  await audio.resume();
}

button.onclick = async () => {
  isOn = !isOn || button.classList.contains("warning");
  remember("sound", isOn ? "on" : "");
  await wake();
  show();
  if (isOn) sound(TONES.slice(0, 1)); // so that the volume can be set now
};
for (const touch of ["click", "keydown"]) addEventListener(touch, ({ target }) => target !== button && wake());
show();
wake();
