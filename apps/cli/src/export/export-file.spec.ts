import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { INCOMPLETE, writeExport } from './export-file.js';
import { FORMATS, type OptionalColumn } from './formats.js';

const ann = { username: 'ann', role: 'r', password_hash: 'h', disabled: false };
const pages = [[ann], [{ ...ann, username: 'bob', email: 'bob@example.com' }]];
const csvWith = (columns: readonly OptionalColumn[]) => FORMATS.csv(pages, columns);

test('starts a file over when a later page needs another column', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'keymesh-export-'));
  try {
    const path = join(folder, 'users.csv');
    await writeExport(path, csvWith);
    expect((await readFile(path, 'utf8')).split('\n')).toEqual([
      'username,role,password_hash,disabled,email',
      '"ann","r","h",false,""',
      '"bob","r","h",false,"bob@example.com"',
      '',
    ]);
  } finally {
    await rm(folder, { recursive: true });
  }
});

test('fails on a device, where what was written cannot be taken back', async () => {
  await expect(writeExport(devNull, csvWith)).rejects.toThrow(INCOMPLETE);
});
