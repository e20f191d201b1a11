import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ERROR_STATUS } from '@keymesh/token';
import {
  describeWith,
  freePort,
  mainOf,
  onCleanup,
  runProcess,
  tempFolder,
  TestProcess,
} from '../support/index.js';
import { codeBlocks } from './pages.js';

/** Such as `# 201` or `# 401 revoked_token`. It is about the latest curl; one without must get a 2xx. */
const EXPECTATION = /(?:^|\s)# *([1-5]\d\d)\b(.*)$/;
const DEMO_ADDRESS = /\b(localhost|127\.0\.0\.1):30(0[123]|10|20|79)\b/g;

// Records each answer in a file, because a curl inside $(…) runs in another shell.
const PRELUDE = String.raw`
set -euo pipefail
curl() {
  command curl "$@" --dump-header headers >body || { echo "curl failed with $?" >&2; return 1; }
  echo "answer $(grep '^HTTP/' headers | tail -n 1 | cut -d ' ' -f 2) $(tr -d '\r\n' <body)" >>events
  cat body
  # A person's pace: a logout takes some milliseconds to reach the services.
  sleep 0.3
}
keymesh() { "$TEST_NODE" "$TEST_CLI" "$@"; }
npx() { [ "$1" != --no-install ] || shift; "$@"; }
`;

function toScript(basePort: number) {
  const lines = codeBlocks('README.md', 'sh')
    .filter(({ code }) => /\bcurl\b/.test(code))
    .flatMap(({ code, line }) => code.split('\n').map((text, index) => ({ text, line: line + 1 + index })));
  const commands = lines.flatMap(({ text, line }) => {
    const moved = text.replace(DEMO_ADDRESS, (_, host, offset) => `${host}:${basePort + Number(offset)}`);
    const [, status, remark = ''] = EXPECTATION.exec(text) ?? [];
    const code = /^\W*(\w+)/.exec(remark)?.[1] ?? '';
    return status
      ? [moved, `echo expect ${status} ${line} ${code in ERROR_STATUS ? code : ''} >>events`]
      : moved;
  });
  return PRELUDE + commands.join('\n');
}

function readAnswers(folder: string) {
  const answers: { status: string; body: string; expected?: string[] }[] = [];
  for (const event of readFileSync(join(folder, 'events'), 'utf8').trim().split('\n')) {
    const [kind, status = '', ...rest] = event.split(' ');
    if (kind === 'answer') answers.push({ status, body: rest.join(' ') });
    else answers.at(-1)!.expected = [status, ...rest];
  }
  return answers;
}

describeWith('curl', "the README's curl commands", () => {
  it('get the answers that their comments promise, from a new demo', async () => {
    const [cwd, basePort] = [tempFolder(), await freePort(80)];
    const demo = new TestProcess(process.execPath, [mainOf('cli'), 'demo', '--base-port', `${basePort}`], {
      cwd,
    });
    onCleanup(() => demo.stop());
    await demo.waitForOutput(/Keymesh is ready/, 240_000);

    const env = { TEST_NODE: process.execPath, TEST_CLI: mainOf('cli'), HOME: cwd, XDG_CONFIG_HOME: cwd };
    const { code, output } = await runProcess('bash', ['-c', toScript(basePort)], { cwd, env });
    expect({ code, output }).toEqual({ code: 0, output });

    const answers = readAnswers(cwd);
    expect(answers.some(({ expected }) => expected)).toBe(true);
    for (const { status, body, expected: [promised, line, error = ''] = [] } of answers) {
      expect({ line, status, body }).toEqual({
        line,
        status: promised ?? expect.stringMatching(/^2/),
        body: expect.stringContaining(error),
      });
    }
  }, 300_000);
});
