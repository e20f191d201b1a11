import { stripVTControlCharacters } from 'node:util';
import { type Env, runProcess } from './process.js';

/**
 * Pastes the indented commands of a printed tour into a shell. Resolves to the statuses that its text
 * promises, and those that curl printed.
 */
export async function pasteTour(text: string, options: { cwd?: string; env?: Env } = {}) {
  // As a terminal shows it: some versions of Compose start each line with an escape.
  const commands = stripVTControlCharacters(text)
    .split('\n')
    .filter((line) => /^ {2}(curl |[A-Z]+=\$\()/.test(line));
  const { stdout, output } = await runProcess('sh', [], { ...options, input: `${commands.join('\n')}\n` });
  return {
    promised: text.match(/(?<=\(|answers )\d{3}(?=\)|:)/g),
    seen: stdout.match(/\d{3}$/gm),
    output,
  };
}
