import { type FileRecord, type Problem, readLines } from './record.js';

const NAMES = ['username', 'password', 'disabled'];
/** What every scheme of Apache, nginx and crypt(3) looks like. */
const HASH = String.raw`!?(?:\$\w+\$[^\s:]+|\{[A-Z\d]+\}[^\s:]+|[./\dA-Za-z]{13})`;
const ENTRY = new RegExp(String.raw`^[^:,;|\t"]+:${HASH}\s*(:|$)`);
/** `htdigest` writes a realm between the name and the hash. */
const DIGEST_ENTRY = /^[^:]+:[^:]+:[\da-f]{32}$/;
/** A line of /etc/shadow, whose last field but one is the day on which the account expires. */
const SHADOW_ENTRY = /^[^:]+:[^:]*(?::-?\d*){5}:(\d{1,6}):\d*$/;

const linesOf = (head: string): string[] => head.split(/\r\n?|\n/, 50).filter((line) => line.trim() !== '');

export function isHtpasswd(head: string): boolean {
  const lines = linesOf(head);
  const entries = lines.filter((line) => !line.startsWith('#'));
  return lines.some((line) => ENTRY.test(line) || DIGEST_ENTRY.test(line)) && /:|^$/.test(entries[0] ?? '');
}

/** A user behind a # has been shut out, and arrives disabled. */
export async function* readHtpasswd(text: AsyncIterable<string>): AsyncGenerator<FileRecord | Problem> {
  for await (const read of readLines(text)) {
    if ('problem' in read) {
      yield read;
      continue;
    }
    const { line } = read;
    const [, hashMark, entry = ''] = /^(#*)\s*(.*)$/s.exec(read.text.trim()) ?? [];
    const [username = '', password] = entry.split(':');
    if (entry === '' || (hashMark && (!ENTRY.test(entry) || /\s/.test(username)))) continue;
    const [, lastDay] = SHADOW_ENTRY.exec(entry) ?? [];
    if (password === undefined) yield { line, problem: 'there is no colon between a name and a hash.' };
    else if (read.isOpen && entry === `${username}:`)
      yield { line, problem: 'the file ends before the hash. Was it cut short?' };
    else if (lastDay !== undefined) {
      const expires = new Date(Number(lastDay) * 86_400_000).toISOString();
      yield { line, names: [...NAMES, 'expires'], cells: [username, password, hashMark !== '', expires] };
    } else if (DIGEST_ENTRY.test(entry) && !ENTRY.test(entry)) {
      const salt = Buffer.from(`${username}:${password}:`).toString('base64');
      const digest = Buffer.from(entry.slice(-32), 'hex').toString('base64');
      yield {
        line,
        names: NAMES,
        cells: [username, `$prepared$before=${salt}$$digest$md5$${digest}`, hashMark !== ''],
      };
    } else yield { line, names: NAMES, cells: [username, password, hashMark !== ''] };
  }
}
