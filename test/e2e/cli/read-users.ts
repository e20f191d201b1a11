import { Readable } from 'node:stream';
import { MergedAccounts } from '../../../libs/import/src/merging.js';
import { type ImportOptions, toFileOptions } from '../../../libs/import/src/options.js';
import { describePlace } from '../../../libs/import/src/records/record.js';
import { RoleChooser, toImportedUser } from '../../../libs/import/src/user-rows.js';
import { openUsersFile } from '../../../libs/import/src/users-file.js';

export const NOW = Date.parse('2030-06-15T12:00:00Z');
const ROLES = ['local_client', 'local_admin', 'global_admin'];

/** What the command would send for a file. Small chunks by default, so that every character and line end is split somewhere. */
export async function readUsers(
  content: string | Buffer,
  { chunkSize = 3, ...options }: ImportOptions & { chunkSize?: number } = {},
) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkSize) }, (_, index) =>
    bytes.subarray(index * chunkSize, (index + 1) * chunkSize),
  );
  const file = await openUsersFile('users.csv', () => Readable.from(chunks), toFileOptions(options, NOW));
  const chooser = new RoleChooser(ROLES, options, file.isOwn);
  const merged = new MergedAccounts(file);
  await merged.survey(() => undefined);

  const [users, accounts, leftOut, problems] = [[] as any[], [] as any[], [] as string[], [] as string[]];
  for await (const entry of merged.entries()) {
    if ('problem' in entry) problems.push(`${describePlace(entry)}: ${entry.problem}`);
    else if (entry.account.leftOut) leftOut.push(entry.account.leftOut);
    else {
      const choice = chooser.choose(entry.account);
      if ('problem' in choice) problems.push(`${describePlace(entry)}: ${choice.problem}`);
      else users.push(toImportedUser(entry.account, choice.role));
      accounts.push(entry.account);
    }
  }
  return { users, accounts, leftOut, problems, file };
}
