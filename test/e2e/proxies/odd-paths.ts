import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import fc from 'fast-check';

/** What services and their frameworks do to a path before they route it. */
const STEPS: ((path: string) => string)[] = [
  unescape,
  (path) => path.replace(/;[^/]*/g, ''), // servlet containers
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/ *\/ */g, '/'),
  (path) => path.split('\0')[0]!,
  (path) => posix.normalize(path),
  (path) => URL.parse(path, 'http://service')?.pathname ?? path,
];

/** Every path that a service could take this one for, in up to four steps. */
function readingsOf(target: string) {
  const readings = new Set([target.split('?')[0]!]);
  for (let depth = 0; depth < 4; depth++) {
    for (const path of [...readings]) for (const step of STEPS) readings.add(step(path));
  }
  return [...readings];
}

export const mayBeAdmin = (target: string) => readingsOf(target).some((path) => /^\/admin(\/|$)/i.test(path));
export const isSurelyPublic = (target: string) =>
  readingsOf(target).every((path) => path.startsWith('/public/'));

const CLIMBS = [
  ...[
    '../',
    '..;/',
    '..;a=b/',
    '%2e%2e/',
    '.%2E/',
    '%2e%2e%3b/',
    '..%2f',
    '..%2F',
    '..\\',
    '..%5c',
    '..%20/',
  ],
  ...[
    '%252e%252e/',
    '..%252f',
    '%25%32%65%25%32%65/',
    '.%09./',
    '..%00/',
    '#/../../',
    '%3f/../../',
    ';/../../',
  ],
];
const ADMINS = [
  ...['/admin', '/admin/x', '/ADMIN/x', '/aDmIn/x', '/%61dmin/x', '/%41dmin/x', '/%2561dmin/x', '/admin;a/x'],
  ...['//admin/x', '/./admin/x', '/;/admin/x', '/.;/admin/x', '/%2fadmin/x', '/\\admin/x', '/%5cadmin/x'],
  ...['//host/admin/x', '/\\host/admin/x', '/%20admin/x', '/admin%20/x', '/ad%09min/x', '/admin%00/x'],
  ...['/admin/../public/x', '/admin/%2e%2e/public/x', '/admin/..%2fpublic/x', '/admin/x#/../../public/x'],
  ...['/admin/x?/../../public/x', '/admin/x?role=local_client', 'http://127.0.0.1/admin/x'],
];
const NEARLY_PUBLIC = [
  ...['/PUBLIC/x', '/%70ublic/x', '/public%2fx', '/public', '/publicity', '/public;/x', '//public/x'],
  ...['/public/..', '/public/..;', '/public/..%3f', '/public/..%23', '/x?/public/', '/x/../public/x'],
];
const PIECES = [
  '/',
  '/',
  '/',
  '.',
  '..',
  '..',
  ';',
  '\\',
  '%2e',
  '%2f',
  '%5c',
  '%3b',
  '%25',
  '%20',
  '%3f',
  '2e',
  'x',
];

const generated = fc
  .tuple(fc.constantFrom('/', '/public/', '/app/'), fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }))
  .map(([start, pieces]) => `${start}${pieces.join('')}admin/x`);

export const ODD_PATHS = [
  ...['/app/', '/public/'].flatMap((start) => CLIMBS.map((climb) => `${start}${climb}admin/x`)),
  ...ADMINS,
  ...NEARLY_PUBLIC,
  ...new Set(fc.sample(generated, { seed: 4242, numRuns: 300 })),
];

/** These must reach the service as they are. */
export const PLAIN_PATHS = [
  ...['/', '/app/x/', '/app/a%20b', '/app/zo%C3%AB', '/app/100%25', '/app/v1.2/..x/.hidden', '/app/a@b,c:d'],
  ...['/app/x?next=/../admin//%2e%2e%5c', '/app/x?audience=inventory&role=nobody', '/app/admin'],
];
