// Draws a landscape from a seed, so that the demo has photos without shipping any.
import { createHash } from "node:crypto";

const WIDTH = 600;
const HEIGHT = 400;

interface Palette {
  zenith: string;
  horizon: string;
  sun: string;
  ground: string;
  stars?: boolean;
}

const DAWN: Palette = { zenith: "#5b7fc0", horizon: "#ffd3b0", sun: "#fff6dc", ground: "#232c52" };
const MOODS: [RegExp, Palette][] = [
  [/dawn|sunrise|morning/i, DAWN],
  [
    /dusk|sunset|evening/i,
    { zenith: "#4b2a73", horizon: "#ff9a62", sun: "#ffe6b0", ground: "#26132f" },
  ],
  [
    /night|moon|star/i,
    { zenith: "#080e2b", horizon: "#41619c", sun: "#f1f4ff", ground: "#060a1a", stars: true },
  ],
  [
    /summer|forest|noon/i,
    { zenith: "#3f9be0", horizon: "#dcf3ee", sun: "#fffdf0", ground: "#0f3d30" },
  ],
  [
    /autumn|gold|desert/i,
    { zenith: "#e0894a", horizon: "#ffe9b5", sun: "#fffaf0", ground: "#4a1f1a" },
  ],
  [
    /winter|snow|frost/i,
    { zenith: "#7fa3c4", horizon: "#f4f7fa", sun: "#ffffff", ground: "#22384d" },
  ],
];

/** A number between the two, from a repeatable sequence. */
type Between = (low: number, high: number) => number;

/**
 * An SVG data URL. Words such as "night" or "lake" in the title set the scene; no text of it enters
 * the picture.
 */
export function landscape(seed: string, title: string): string {
  let draws = 0;
  const between: Between = (low, high) =>
    low +
    (createHash("sha256").update(`${seed}:${draws++}`).digest().readUInt32BE() / 2 ** 32) *
      (high - low);
  const mood =
    MOODS.find(([words]) => words.test(title)) ?? MOODS[Math.floor(between(0, MOODS.length))];
  const palette = mood?.[1] ?? DAWN;
  const shade = (depth: number): string =>
    mix(palette.horizon, mix(palette.zenith, palette.ground, depth), 0.25 + 0.75 * depth);
  const hasLake = /lake|sea|bay|river/i.test(title) || between(0, 1) < 0.3;

  const far = [0, 1, 2].map((layer) =>
    ridge(between, 185 + layer * 38, 110 - layer * 30, shade(layer * 0.27)),
  );
  const near = hasLake ? lake(between, palette) : ridge(between, 315, 36, shade(0.8));
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}">
<linearGradient id="sky" x2="0" y2="1"><stop stop-color="${palette.zenith}"/><stop offset=".55" stop-color="${palette.horizon}"/></linearGradient>
<radialGradient id="glow"><stop stop-color="${palette.sun}" stop-opacity=".7"/><stop offset="1" stop-color="${palette.sun}" stop-opacity="0"/></radialGradient>
<g id="view">${sky(between, palette)}${far.join("")}</g>${near}${ridge(between, 382, 20, palette.ground)}${pines(between, palette.ground)}</svg>`;
  return `data:image/svg+xml;base64,${Buffer.from(svg.replace(/(\.\d\d)\d+/g, "$1")).toString("base64")}`;
}

function sky(between: Between, { sun, stars }: Palette): string {
  const at = `cx="${between(110, 490)}" cy="${between(70, 125)}"`;
  const specks = repeat(
    stars ? 60 : 0,
    () => `<circle cx="${between(0, WIDTH)}" cy="${between(0, 170)}" r="${between(0.4, 1.2)}"/>`,
  );
  const clouds = repeat(
    stars ? 0 : 5,
    () =>
      `<rect x="${between(-40, 540)}" y="${between(30, 130)}" width="${between(70, 170)}" height="9" rx="4.5" opacity=".2"/>`,
  );
  return `<rect width="${WIDTH}" height="${HEIGHT}" fill="url(#sky)"/><circle ${at} r="130" fill="url(#glow)"/>
<g fill="${sun}"><circle ${at} r="${between(20, 30)}"/>${specks}${clouds}</g>`;
}

/** A skyline by midpoint displacement: each pass halves the segments and the size of the bumps. */
function ridge(between: Between, base: number, relief: number, colour: string): string {
  let heights = Array.from({ length: 5 }, () => base + between(-relief, relief) / 2);
  for (let bump = relief / 3; heights.length < 60; bump *= 0.48) {
    heights = heights.flatMap((height, index, all) => {
      const next = all[index + 1];
      return next === undefined ? [height] : [height, (height + next) / 2 + between(-bump, bump)];
    });
  }
  const points = heights.map(
    (height, index) => `${(index * WIDTH) / (heights.length - 1)} ${height}`,
  );
  return `<path fill="${colour}" d="M0 ${HEIGHT}L${points.join(" ")}V${HEIGHT}z"/>`;
}

function lake(between: Between, { sun, zenith }: Palette): string {
  const shore = 280;
  const water = `y="${shore}" width="${WIDTH}" height="${HEIGHT - shore}"`;
  const ripples = repeat(
    16,
    () => `M${between(0, WIDTH)} ${between(shore + 4, 375)}h${between(20, 70)}`,
  );
  return `<clipPath id="water"><rect ${water}/></clipPath>
<g clip-path="url(#water)"><use href="#view" transform="matrix(1 0 0 -.55 0 ${shore * 1.55})"/></g>
<rect ${water} fill="${zenith}" opacity=".3"/><path stroke="${sun}" opacity=".3" d="M0 ${shore}H${WIDTH}${ripples}"/>`;
}

function pines(between: Between, colour: string): string {
  const trees = repeat(14, (index) => {
    const x = index % 2 ? between(0, 130) : between(470, WIDTH);
    return `<use href="#pine" transform="translate(${x} ${HEIGHT}) scale(${between(0.9, 2.2)})"/>`;
  });
  return `<defs><path id="pine" d="M0-60l7 16h-4l9 16h-5l10 18H2V0h-4v-10h-15l10-18h-5l9-16h-4z"/></defs><g fill="${colour}">${trees}</g>`;
}

function repeat(count: number, draw: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => draw(index)).join("");
}

function mix(from: string, to: string, share: number): string {
  const target = Buffer.from(to.slice(1), "hex");
  const mixed = Buffer.from(from.slice(1), "hex").map(
    (channel, index) => channel + (target.readUInt8(index) - channel) * share,
  );
  return `#${Buffer.from(mixed).toString("hex")}`;
}
