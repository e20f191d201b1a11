import { existsSync } from 'node:fs';
import type { PolicyDocument, PolicyPreview, PolicyVersion, RoleChange, VersionedPolicy } from '@keymesh/api';
import { changesBetween, CompiledPolicy, type PolicyMistake } from '@keymesh/token/policy';
import type { Command } from 'commander';
import { Document, isScalar, visit } from 'yaml';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { type ApiRequest, isRefusal, route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { count, formatTime } from '../terminal/format.js';
import { note, printLines, printResult, wantsJson } from '../terminal/output.js';
import { confirm } from '../terminal/prompt.js';
import { type Columns, printList } from '../terminal/table.js';
import { BadPolicyFile, PolicyFile } from './policy-file.js';

const NO_POLICY = 'No policy has been applied.';
const MAX_INLINE = 4;

const HISTORY_COLUMNS: Columns<PolicyVersion> = {
  VERSION: ({ version }) => String(version),
  APPLIED: (entry) => formatTime(entry.applied_at),
  BY: (entry) => entry.actor,
  NOTE: ({ rollback_of, restored }) =>
    restored ? 'restored, after Redis lost it' : rollback_of ? `rollback to ${rollback_of}` : undefined,
};

/** A file's policy, or a version's. */
interface Candidate {
  readonly document: PolicyDocument;
  readonly file?: PolicyFile;
  /** For a rollback. */
  readonly restores?: PolicyVersion;
}

function describe(changes: readonly (Omit<RoleChange, 'users'> & { users?: number })[]): string[] {
  if (changes.length === 0) return ["Nobody's rights change."];
  return changes.flatMap(({ role, change, users, gains, loses }) => [
    `${role}: ${change}${users === undefined ? '' : `, ${count(users, 'user')}`}`,
    ...gains.map((phrase) => `  + ${phrase}`),
    ...loses.map((phrase) => `  - ${phrase}`),
  ]);
}

function describeRollback({ version, applied_at, actor, restored }: PolicyVersion): string {
  const when = `${restored ? 'put back after Redis lost it' : 'applied'} at ${formatTime(applied_at)}`;
  return `Back to version ${version}, ${when}${actor && !restored ? ` by ${actor}` : ''}.`;
}

/** An error's message is shown as one line, so each mistake gets its own before it. */
export function reportMistakes(error: unknown): never {
  if (!(error instanceof BadPolicyFile)) throw error;
  for (const problem of error.problems) note(problem);
  throw new CommandError(`Found ${count(error.problems.length, 'mistake')}. Nothing was changed.`);
}

const versionAt = (api: Api, version: string): Promise<VersionedPolicy> =>
  api.call<VersionedPolicy>({ path: route`/policy/history/${version.trim()}` });

async function fromVersion(api: Api, typed: string): Promise<Candidate> {
  const { version, ...document } = await versionAt(api, typed);
  return { document };
}

async function fromFile(path: string): Promise<Candidate> {
  const file = await PolicyFile.read(path);
  return { document: file.document, file };
}

async function fromEither(name: string): Promise<Candidate> {
  return /^\d+$/.test(name) && !existsSync(name) ? fromVersion(await connect(), name) : fromFile(name);
}

async function preview(api: Api, { document, file }: Candidate): Promise<PolicyPreview> {
  try {
    const answer = await api.call<PolicyPreview>({ method: 'POST', path: '/policy/preview', body: document });
    for (const warning of answer.warnings) note(`Warning: ${warning}`);
    return answer;
  } catch (error) {
    const { mistakes } = ((isRefusal(error, 400) && error.body) || {}) as { mistakes?: PolicyMistake[] };
    throw file && mistakes ? file.locate(mistakes) : error;
  }
}

/** Shows what would change, and then changes only the policy that it was compared with. */
async function replace(api: Api, candidate: Candidate, request: ApiRequest, command: Command): Promise<void> {
  const { version: ifMatch, ...current } = await api.call<VersionedPolicy>({ path: '/policy' });
  const { changes, warnings } = await preview(api, candidate);
  const { restores } = candidate;
  if (restores && !wantsJson(command)) await printLines([describeRollback(restores)]);
  const report = (applied: boolean, version: number, line: string): Promise<void> =>
    printResult(command, { applied, version, restores, changes, warnings }, line);
  if (ifMatch > 0 && JSON.stringify(current) === JSON.stringify(candidate.document))
    return report(false, ifMatch, `That is the policy already, as version ${ifMatch}. Nothing was changed.`);

  if (!wantsJson(command)) await printLines(describe(changes));
  if (command.opts<{ dryRun?: true }>().dryRun)
    return report(false, ifMatch, 'Dry run. Nothing was changed.');
  await confirm(command, `Apply this to every service of ${api.url}?`);
  const { version } = await api.call<VersionedPolicy>({ ...request, ifMatch });
  return report(true, version, `Applied, as version ${version}.`);
}

export async function apply(path: string, command: Command): Promise<void> {
  const candidate = await fromFile(path);
  await replace(
    await connect(),
    candidate,
    { method: 'PUT', path: '/policy', body: candidate.document },
    command,
  );
}

export async function rollBack(typed: string | undefined, command: Command): Promise<void> {
  const api = await connect();
  const { items } = await api.call<{ items: PolicyVersion[] }>({ path: '/policy/history' });
  const version = typed?.trim() ?? versionBefore(items);
  const restores = items.find((entry) => entry.version === Number(version));
  const request = { method: 'POST', path: '/policy/rollback', body: { version } } as const;
  await replace(api, { ...(await fromVersion(api, version)), restores }, request, command);
}

function versionBefore([latest, before]: readonly PolicyVersion[]): string {
  if (!before) throw new CommandError(latest ? 'No earlier version is kept.' : NO_POLICY);
  // A failover has then lost an unknown number of versions between the two.
  if (latest?.restored)
    throw new CommandError('The policy was restored. Name a version from keymesh policy history.');
  if (latest?.rollback_of)
    note(
      'Warning: The last change was a rollback, and this undoes it. To go further back, name a version from keymesh policy history.',
    );
  return String(before.version);
}

export async function diff(first: string, second: string | undefined, command: Command): Promise<void> {
  const candidate = await fromEither(first);
  const result =
    second === undefined
      ? await preview(await connect(), candidate)
      : compare(candidate.document, (await fromEither(second)).document);
  if (command.opts<{ exitCode?: true }>().exitCode && result.changes.length > 0) process.exitCode = 1;
  await (wantsJson(command) ? printResult(command, result) : printLines(describe(result.changes)));
}

function compare(before: PolicyDocument, after: PolicyDocument): { changes: Omit<RoleChange, 'users'>[] } {
  const { changes, isAbridged } = changesBetween(new CompiledPolicy(before), new CompiledPolicy(after));
  if (isAbridged)
    note('Warning: The change is too large to follow through includes: only edited roles are shown.');
  return { changes };
}

export async function show(typed: string | undefined, command: Command): Promise<void> {
  const api = await connect();
  const policy = await (typed === undefined
    ? api.call<VersionedPolicy>({ path: '/policy' })
    : versionAt(api, typed));
  const { version, ...document } = policy;
  if (version === 0) note(NO_POLICY);
  if (wantsJson(command)) return printResult(command, policy);
  const yaml = new Document(document);
  visit(yaml, {
    Seq: (_key, list) => void (list.flow = list.items.length <= MAX_INLINE && list.items.every(isScalar)),
  });
  const text = yaml.toString({ flowCollectionPadding: false, lineWidth: 0 });
  return printLines([`# Version ${version}`, ...text.trimEnd().split('\n')]);
}

export async function history(command: Command): Promise<void> {
  const api = await connect();
  await printList(command, api.pages<PolicyVersion>('/policy/history'), HISTORY_COLUMNS, NO_POLICY);
}
