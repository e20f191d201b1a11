import { type FileRecord, type Problem, readLines } from './record.js';

const NAMES = ['username', 'password', 'disabled'];
/** What every scheme of Apache, nginx and crypt(3) looks like. */
const HASH = String.raw`!?(?:\$\w+\$[^\s:]+|\{[A-Z\d]+\}[^\s:]+|[./\dA-Za-z]{13})`;
const ENTRY = new RegExp(String.raw`^[^:,;|\t"]+:${HASH}\s*(:|$)`);
/** `htdigest` writes a realm between the name and the hash. */
const DIGEST_ENTRY = /^[^:]+:[^:]+:[\da-f]{32}$/;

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
    const [, hashMark, entry = ''] = /^\s*(#*)\s*(.*?)\s*$/s.exec(read.text) ?? [];
    const [username = '', password] = entry.split(':');
    if (entry === '' || (hashMark && (!ENTRY.test(entry) || /\s/.test(username)))) continue;
    if (password === undefined) yield { line, problem: 'there is no colon between a name and a hash.' };
    else if (DIGEST_ENTRY.test(entry) && !ENTRY.test(entry)) {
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
