import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { findProgram } from '../../apps/demo/src/processes/programs.js';

const firstFile = (...paths: (string | undefined)[]) => paths.find((path) => path && existsSync(path));

const FINDERS = {
  chromium: () =>
    firstFile(
      process.env.CHROMIUM_PATH,
      // The same engine with no window around each tab, so it takes less processor time.
      findProgram('chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'),
      '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
    ),
  // Debian keeps it off an ordinary user's PATH.
  nginx: () => firstFile(findProgram('nginx'), '/usr/sbin/nginx'),
  // Where Debian has them. Its modules are in no standard place.
  mod_auth_openidc: () => firstFile('/usr/lib/apache2/modules/mod_auth_openidc.so'),
  'oauth2-proxy': () => findProgram('oauth2-proxy'),
  caddy: () => findProgram('caddy'),
  traefik: () => findProgram('traefik'),
  // The python3 on the PATH may not be the one that the system's packages are for.
  pyjwt: () =>
    [findProgram('python3'), '/usr/bin/python3'].find(
      (python) => python && spawnSync(python, ['-c', 'import jwt, cryptography']).status === 0,
    ),
  nats: () => firstFile(findProgram('nats-server'), '/usr/sbin/nats-server'),
  mosquitto: () => firstFile(findProgram('mosquitto'), '/usr/sbin/mosquitto'),
  rabbitmq: () => firstFile(findProgram('rabbitmq-server'), '/usr/sbin/rabbitmq-server'),
  kcat: () => findProgram('kcat'),
  docker: () => (spawnSync('docker', ['version']).status === 0 ? findProgram('docker') : undefined),
  prometheus: () => findProgram('prometheus'),
  curl: () => findProgram('curl'),
  openssl: () => findProgram('openssl'),
};

/**
 * A `describe` whose body gets the path of a program that not everyone has. Without the program the suite is
 * skipped and says so; where TEST_REQUIRE_TOOLS is set, as in CI, it fails.
 */
export function describeWith(tool: keyof typeof FINDERS, name: string, body: (path: string) => void) {
  const path = FINDERS[tool]();
  const problem = tool === 'docker' ? 'no Docker engine answers' : `${tool} is not installed`;
  describeIf(path !== undefined, problem, name, () => body(path ?? tool));
}

/** As `describeWith`, for any other need. `problem` says what is missing. */
export function describeIf(isMet: boolean, problem: string, name: string, body: () => void) {
  if (isMet) {
    describe(name, body);
  } else if (process.env.TEST_REQUIRE_TOOLS) {
    test(name, () => Promise.reject(new Error(`This suite cannot run: ${problem}.`)));
  } else {
    process.stderr.write(`Skipped "${name}": ${problem}.\n`);
    describe.skip(name, body);
  }
}
