import type { ImportBatch, ImportReport } from '@keymesh/api';
import type { Account } from './accounts/account.js';
import { type Batch, fitsInBatch, inOrder, toBatches } from './batches.js';
import { ImportError } from './errors/errors.js';
import { MergedAccounts } from './merging.js';
import { type ImportOptions, toFileOptions } from './options.js';
import { readingOnce } from './reading-once.js';
import { describePlace } from './records/record.js';
import { countUsers, describeIgnored, describeSource, Report, Tally } from './report.js';
import { Snapshot } from './snapshot.js';
import { mapsRoles, type PlacedUser, RoleChooser, toImportedUser } from './user-rows.js';
import { openUsersFile, type UserProblem, type UsersFile } from './users-file.js';

/** The most plain passwords that the issuer hashes for one request. */
const MAX_PASSWORDS = 25;
/** What a word processor puts in place of the characters on the keyboard. */
const LOOK_ALIKE = /[\u00a0\u202f\u2010-\u2015‘’“”]/;

export interface Counts {
  created: number;
  updated: number;
  skipped: number;
}

/** What an import needs of the program that runs it. */
export interface ImportHost {
  /** Unix milliseconds, by which locks are judged. */
  readonly now: number;
  /** The issuer's roles. */
  roles(): Promise<readonly string[]>;
  /** A batch is atomic and changes nothing the second time, so it may be sent again after a lost answer. */
  send(batch: ImportBatch): Promise<ImportReport>;
  progress(label: string, total: number): { advance(amount: number): void; erase(): void };
  /** Tells the operator what was assumed about the file. */
  note(text: string): void;
}

interface Candidate extends PlacedUser {
  readonly account: Account;
  /** Its number among the file's entries. */
  readonly number: number;
}

/** One import, in three passes over the file: survey, check, write. None holds more than a few batches. */
export class Importer {
  /** What `write` would do. This and the report are complete once `check` has ended. */
  readonly planned: Counts = { created: 0, updated: 0, skipped: 0 };
  readonly report: Report;
  private readonly tally = new Tally();
  private readonly accounts: MergedAccounts;
  private readonly roles: RoleChooser;
  /** The numbers of the users whom the issuer refused in the check. */
  private readonly refused = new Set<number>();
  private rows = 0;
  private accepted = 0;

  private constructor(
    private readonly file: UsersFile,
    private readonly options: ImportOptions,
    private readonly host: ImportHost,
    roles: readonly string[],
  ) {
    this.accounts = new MergedAccounts(file);
    this.roles = new RoleChooser(roles, options, file.isOwn);
    this.report = new Report(file, this.tally, this.roles, options);
  }

  /** Copies the input to the temporary folder and surveys it. The copy lasts until `work` has ended. */
  static async run(
    input: { readonly name: string; readonly bytes: AsyncIterable<Buffer> },
    options: ImportOptions,
    host: ImportHost,
    work: (importer: Importer) => Promise<void>,
  ): Promise<void> {
    const fileOptions = toFileOptions(options, host.now);
    const snapshot = await Snapshot.of(input.bytes);
    let spool: Snapshot | undefined;
    try {
      spool = await Snapshot.empty();
      const file = await openUsersFile(input.name, () => snapshot.bytes(), fileOptions);
      const accounts = readingOnce(() => file.accounts(), spool);
      const importer = new Importer({ ...file, accounts }, options, host, await host.roles());
      await importer.survey(snapshot);
      await work(importer);
    } finally {
      await Promise.all([snapshot.close(), spool?.close()]);
    }
  }

  /** Has the issuer try every row without changing anything. Yields the problems in the file's order. */
  async *check(): AsyncGenerator<UserProblem[]> {
    const { tally, planned } = this;
    const progress = this.host.progress('Checking', this.rows);
    const candidates = this.candidates((reason) => {
      tally.leaveOut(reason);
      progress.advance(1);
    });
    try {
      const answers = inOrder(
        toBatches<Candidate>(candidates, Infinity),
        async (batch) => [batch, await this.send(batch, true, planned)] as const,
      );
      for await (const [{ users, problems }, answer] of answers) {
        progress.advance(users.length + problems.length);
        tally.addHashes(answer.hash_kinds);
        const messages = new Map(answer.problems.map(({ index, message }) => [index, message]));
        const found: UserProblem[] = [...problems];
        for (const [index, { line, item, number, account, user }] of users.entries()) {
          const problem = messages.get(index);
          if (problem === undefined) tally.add(account, user);
          else found.push({ line, item, problem, isOfOneUser: true });
          if (problem !== undefined && this.options.skipBadRows) this.refused.add(number);
        }
        this.accepted += users.length - messages.size;
        for (const { isOfOneUser } of found) if (isOfOneUser) tally.leaveOut('a problem, named above');
        yield found.sort((a, b) => a.line - b.line || (a.item ?? 0) - (b.item ?? 0));
      }
    } finally {
      progress.erase();
    }
  }

  async write(): Promise<Counts> {
    const counts = { created: 0, updated: 0, skipped: 0 };
    const progress = this.host.progress('Importing', this.accepted);
    try {
      const sizes = inOrder(
        toBatches<Candidate>(this.candidates(), MAX_PASSWORDS),
        (batch) => this.send(batch, false, counts).then(() => batch.users.length),
        // Hashing shares a queue with people who are logging in.
        (batch) => batch.passwords > 0,
      );
      for await (const size of sizes) progress.advance(size);
      return counts;
    } catch (error) {
      const done = counts.created + counts.updated + counts.skipped;
      throw new ImportError(
        `${(error as Error).message} The import stopped after ${done} of ${countUsers(this.accepted)}. Run it again to finish.`,
      );
    } finally {
      progress.erase();
    }
  }

  private async survey(snapshot: Snapshot): Promise<void> {
    const progress = this.host.progress('Reading kB', Math.ceil(snapshot.size / 1000));
    let shown = 0;
    let accented: string | undefined;
    let lookAlike: string | undefined;
    try {
      this.rows = await this.accounts.survey(
        ({ account: { username }, line, item }) => {
          if (!accented && /[^ -~]/.test(username)) accented = `the name on line ${line} "${username}"`;
          if (!lookAlike && LOOK_ALIKE.test(username)) lookAlike = describePlace({ line, item });
        },
        () => {
          const read = Math.ceil(snapshot.position / 1000);
          if (read > shown) progress.advance(read - shown);
          shown = read;
        },
      );
    } finally {
      progress.erase();
    }
    if (this.rows === 0) throw new ImportError('The file holds no users.');
    this.noteAssumptions(accented, lookAlike);
  }

  private noteAssumptions(accented: string | undefined, lookAlike: string | undefined): void {
    const { file, host } = this;
    if (!file.isOwn && file.used.size > 0) {
      host.note(`Recognised ${describeSource(file)}.`);
      if (!mapsRoles(this.options)) {
        throw new ImportError(
          `Say which role its users get: give --default-role with one of ${this.roles.ours.join(', ')}, and --map-role or --keep-roles for exceptions.`,
        );
      }
    }
    if (file.ignored.size > 0 && !file.system) host.note(`Ignored: ${describeIgnored(file)}.`);
    if (lookAlike) {
      host.note(
        `Warning: the username on ${lookAlike}, and perhaps later ones, has a no-break space, a curly quote or a long dash. It is kept, and must be typed so to log in.`,
      );
    }
    if (file.encoding.guessed) {
      host.note(
        `The file is not UTF-8, so it is read as ${file.encoding.name}${accented ? `, which makes ${accented}` : ''}. If that is wrong, give --encoding.`,
      );
    }
  }

  private async *candidates(onLeftOut?: (reason: string) => void): AsyncGenerator<Candidate | UserProblem> {
    let number = 0;
    for await (const entry of this.accounts.entries()) {
      if (this.refused.has(++number)) continue;
      if ('problem' in entry) yield entry;
      else if (entry.account.leftOut) onLeftOut?.(entry.account.leftOut);
      else {
        const { line, item, account } = entry;
        const choice = this.roles.choose(account);
        const user = 'role' in choice ? toImportedUser(account, choice.role) : undefined;
        const problem =
          'problem' in choice ? choice.problem : 'the user is too large for the issuer, which takes 16 KiB.';
        yield user && fitsInBatch(user)
          ? { line, item, number, account, user }
          : { line, item, problem, isOfOneUser: true };
      }
    }
  }

  private async send(
    { users }: Batch<Candidate>,
    dryRun: boolean,
    counts: Counts,
  ): Promise<Pick<ImportReport, 'problems' | 'hash_kinds'>> {
    if (users.length === 0) return { problems: [] };
    const answer = await this.host.send({
      users: users.map(({ user }) => user),
      overwrite: this.options.overwrite ?? false,
      dry_run: dryRun,
    });
    counts.created += answer.created;
    counts.updated += answer.updated;
    counts.skipped += answer.skipped;
    return answer;
  }
}
