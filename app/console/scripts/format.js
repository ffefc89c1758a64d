// Figures and times, as people read them.

const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const twoDecimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const clockTime = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const day = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export function number(value) {
  if (value !== 0 && Math.abs(value) < 1e-5) return value.toExponential(2);
  return (Math.abs(value) < 1 ? threeDigits : twoDecimals).format(value);
}

/** Never 0% for something, and never 100% for less than all. */
export function percent(share) {
  if (share > 0 && share < 0.01) return "<1%";
  return `${share < 1 ? Math.min(99, Math.round(100 * share)) : Math.round(100 * share)}%`;
}

export const rate = (mbps) => (mbps >= 1000 ? `${number(mbps / 1000)} Gbit/s` : `${number(mbps)} Mbit/s`);
export const price = (value) => (value === null ? "sold out" : Number.isNaN(value) ? "withheld" : number(value));
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const clock = (time) => clockTime.format(new Date(time));
export const clockOrDay = (time) =>
  day.format(new Date(time)) === day.format() ? clock(time) : day.format(new Date(time));
export const moment = (time) => dateAndTime.format(new Date(time));
export const words = (code) => code.replaceAll("_", " ");
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sliceName = ({ name, id }) => name ?? id.slice(0, 14);
