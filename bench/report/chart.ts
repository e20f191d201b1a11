import type { Figure } from './figures.js';
import { formatNumber } from './table.js';

type Bar = [label: string, figure: string, ours: boolean];

const routeBars = (node: string): Bar[] => [
  ['Keymesh, seen tokens', `${node}, plain, Keymesh`, true],
  ['fast-jwt with its cache', `${node}, plain, fast-jwt`, false],
  ['HS256 with a key object', `${node}, plain, HS256`, false],
  ['Keymesh, every token new', `${node}, new tokens, Keymesh`, true],
  ['passport-jwt and jwks-rsa', `${node}, new tokens, stock recipe`, false],
];

const PANELS: [title: string, bars: Bar[]][] = [
  ['One Nest route, Node 20', routeBars('Node 20')],
  ['One Nest route, Node 24', routeBars('Node 24')],
  [
    'client_credentials grants, Node 20',
    [
      ['Keymesh', 'Node 20, Keymesh grants', true],
      ['oidc-provider', 'Node 20, oidc-provider grants', false],
    ],
  ],
];

const [WIDTH, MARGIN, BARS_LEFT, BARS_WIDTH, ROW] = [760, 24, 236, 440, 26];
const [INK, FAINT, OURS, THEIRS] = ['#1f2933', '#5f6b78', '#2563eb', '#b4bdc8'];

const text = (x: number, y: number, content: string, attributes = ''): string =>
  `<text x="${x.toFixed(1)}" y="${y}"${attributes && ` ${attributes}`}>${content}</text>`;

function drawBar([label, , ours]: Bar, { value, samples }: Figure, top: number, highest: number): string[] {
  const x = (rate: number): number => BARS_LEFT + (rate / highest) * BARS_WIDTH;
  const [from, to] = [x(Math.min(...samples)), x(Math.max(...samples))];
  const width = (x(value) - BARS_LEFT).toFixed(1);
  return [
    text(BARS_LEFT - 10, top + 14, label, 'text-anchor="end"'),
    `<rect x="${BARS_LEFT}" y="${top}" width="${width}" height="19" rx="2" fill="${ours ? OURS : THEIRS}"/>`,
    `<path d="M${from.toFixed(1)} ${top + 6}v7m0 -3.5H${to.toFixed(1)}m0 -3.5v7" fill="none" stroke="${INK}"/>`,
    text(to + 8, top + 14, formatNumber(value), ours ? 'font-weight="600"' : ''),
  ];
}

/** Keymesh beside its peers, on one scale. Throws if a figure is missing. */
export function drawChart(figures: readonly Figure[]): string {
  const figureOf = ([, name]: Bar): Figure => {
    const figure = figures.find((candidate) => candidate.name === name);
    if (!figure) throw new Error(`The chart needs the figure "${name}".`);
    return figure;
  };
  const highest = Math.max(...PANELS.flatMap(([, bars]) => bars.flatMap((bar) => figureOf(bar).samples)));
  const title = 'Requests a second on one core';
  const parts = [
    text(MARGIN, 36, title, 'font-size="18" font-weight="600"'),
    text(
      MARGIN,
      56,
      'A bar is the median round. A whisker spans the slowest and the fastest.',
      `fill="${FAINT}"`,
    ),
  ];
  let top = 62;
  for (const [heading, bars] of PANELS) {
    parts.push(text(MARGIN, top + 28, heading, 'font-size="14" font-weight="600"'));
    top += 38;
    for (const bar of bars) {
      parts.push(...drawBar(bar, figureOf(bar), top, highest));
      top += ROW;
    }
  }
  const size = `width="${WIDTH}" height="${top + 16}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${top + 16}" role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title>`,
    `<rect ${size} rx="8" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
