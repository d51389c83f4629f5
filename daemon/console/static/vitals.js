// The service's health message, as rows of [name, value, tone] for people.

import { words } from "./fields.js";
import { clock, count, day, fixed, short } from "./numbers.js";

const known = (value, write) => (value === null || value === undefined || Number.isNaN(value) ? null : write(value));
export const measure = (value, digits, units) =>
  known(value, () => `${fixed(value, digits)} ${units}`.replace(/ °$/, "°"));
const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

function bytes(value) {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 4);
  return `${fixed(value / 1000 ** power, power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** For a reading that this page has no row of its own for. */
function anyRow([key, value]) {
  if (value === null || value === "") return [key, null];
  if (typeof value === "boolean") return [capital(words(key)), value ? "yes" : "no"];
  if (typeof value === "number" && key.includes("bytes"))
    return [capital(words(key.replace(/_?bytes_?/, "") || "size")), bytes(value)];
  const text =
    typeof value === "number"
      ? count(value)
      : Array.isArray(value)
        ? value.join(", ")
        : typeof value === "object"
          ? JSON.stringify(value)
          : value;
  return [capital(words(key)), text, /fault|dropped|lost/.test(key) && value ? "warn" : ""];
}

/** Means between two messages. */
export function ratesOf(before, after) {
  const change = (name) => after.metrics[name] - before.metrics[name];
  const [rays, seconds] = [change("xpol_ray_latency_seconds_count"), change("time")];
  const perRay = (name) => (rays ? (1000 * change(name)) / rays : NaN);
  return {
    rays: rays / seconds,
    latency_ms: perRay("xpol_ray_latency_seconds_sum"),
    signal_ms: perRay("xpol_stage_seconds_sum:signal"),
    products_ms: perRay("xpol_stage_seconds_sum:products"),
    processor: (100 * change("process_cpu_seconds_total")) / seconds,
  };
}

/** What needs someone's attention, as [what, cause]. */
export function troublesOf({ status, fault }) {
  const found = new Map([
    ["No rays", fault],
    ...Object.entries(status.troubles).map(([kind, cause]) => [capital(words(kind)), cause]),
  ]);
  if (![...found.values()].includes(status.archive?.fault))
    found.set("Archive", found.get("Archive") ?? status.archive?.fault);
  return [...found].filter(([, cause]) => cause);
}

const lostOf = (status) => Object.values(status.blocks_lost).reduce((sum, each) => sum + each, 0);
const linkOf = (status) => ["Radar link", ...(status.source_connected ? ["up", "good"] : ["down", "bad"])];
const pulsesOf = (ray) =>
  known(ray?.pulsing.mode, (mode) =>
    `${ray.pulses ? `${ray.pulses} in` : ""} ${mode.toUpperCase()} at ${ray.pulsing.pri_us.map(short).join("/")} µs`.trim(),
  );

export function sectionsOf({ status, ray, metrics, findings, sweeps }, rates) {
  const {
    transmit_power_mw,
    duty_percent,
    burst_dbm,
    burst_scatter,
    noise_h_dbm,
    noise_v_dbm,
    lo_error_mhz,
    cpu_temperature_c,
    clock_offset_s,
    ...rest
  } = status.hardware;
  const archive = Object.entries(status.archive ?? {});
  return {
    Radar: [
      linkOf(status),
      ["Reconnections", count(status.source_reconnects)],
      ["Schedule", status.schedule_paused ? "paused" : null, "warn"],
      [
        "Transmit power",
        transmit_power_mw >= 1e6 ? measure(transmit_power_mw / 1e6, 1, "kW") : measure(transmit_power_mw / 1e3, 2, "W"),
      ],
      ["Duty cycle", measure(duty_percent, 3, "%")],
      ["Transmit sample", known(burst_dbm, () => `${fixed(burst_dbm, 1)} dBm ± ${fixed(100 * burst_scatter, 1)}%`)],
      ["Misfires", count(status.misfires), status.misfires ? "warn" : ""],
      ["Noise H", measure(noise_h_dbm, 1, "dBm")],
      ["Noise V", measure(noise_v_dbm, 1, "dBm")],
      ["Pulses with interference", count(status.interference)],
      ["Oscillator error", measure(lo_error_mhz, 3, "MHz")],
      ["Computer", measure(cpu_temperature_c, 0, "°C")],
      ["Clock offset", measure(clock_offset_s, 2, "s")],
      ...Object.entries(rest).map(anyRow),
    ],
    Pipeline: [
      ["Pulses received", count(status.pulses_received)],
      ["Rays published", count(status.rays_published)],
      ["Sweeps", count(sweeps)],
      ["Blocks lost", count(lostOf(status)), lostOf(status) ? "warn" : ""],
      ...Object.entries(status.blocks_lost).map(([reason, lost]) => [`\u2003${reason}`, count(lost)]),
      ["Signal stage", measure(rates.signal_ms, 1, "ms a ray")],
      ["Products stage", measure(rates.products_ms, 1, "ms a ray")],
      ...["dwells", "rays"].map((link) => [`Queued ${link}`, known(metrics[`xpol_queue_depth:${link}`], count)]),
      ["Memory", known(metrics.process_resident_memory_bytes, bytes)],
      ["Free disk", known(metrics.xpol_disk_free_bytes, bytes)],
      [
        "MQTT broker",
        known(metrics.xpol_mqtt_connected, (up) => (up ? "up" : "down")),
        metrics.xpol_mqtt_connected ? "good" : "warn",
      ],
    ],
    Archive: archive.length ? archive.map(anyRow) : [["Recording", "off"]],
    "Newest ray": !ray
      ? []
      : [
          ["Pulses", pulsesOf(ray)],
          ["Gates", `${count(ray.gates)} of ${short(ray.gate_spacing_m)} m`],
          ["Nyquist velocity", measure(ray.nyquist, 1, "m/s")],
          ["System ΦDP", measure(ray.system_phidp_deg, 1, "°")],
          ["Loss for ΦDP", measure(ray.alpha_db_per_deg, 3, "dB/°")],
          ["Freezing level", measure(ray.freezing_level_m, 0, "m")],
          ["Taken from Z, ZDR", `${fixed(ray.dbzh_bias_db, 2)}, ${fixed(ray.zdr_bias_db, 2)} dB`],
        ],
    "Self-checks": Object.values(findings).map(({ check, bias_db, standard_error_db, time }) => [
      `${capital(check)}, ${day(time)} ${clock(time).slice(0, 5)}`,
      `${fixed(bias_db, 2)} ± ${fixed(standard_error_db, 2)} dB`,
    ]),
  };
}

/** The few that are always in sight. */
export function essentialsOf({ status, ray }, rates) {
  const archive = status.archive ?? {};
  const archiving = archive.fault
    ? ["fault", "bad"]
    : archive.recording_raw
      ? ["recording I/Q", "good"]
      : [Object.keys(archive).length ? "on" : "off"];
  return [
    linkOf(status),
    ["Rays", measure(rates.rays, 1, "/s")?.replace(" ", "")],
    ["Latency", measure(rates.latency_ms, 1, "ms")],
    ["Lost", count(lostOf(status)), lostOf(status) ? "warn" : ""],
    ["Archive", ...archiving],
    ["Pulses", pulsesOf(ray)],
    ["Gates", ray && `${count(ray.gates)} of ${short(ray.gate_spacing_m)} m`],
    ["Nyquist", measure(ray?.nyquist, 1, "m/s")],
    ["Noise", measure(status.hardware.noise_h_dbm, 1, "dBm")],
  ];
}
