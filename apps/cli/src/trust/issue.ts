import type { IssuedIdentity } from '@keymesh/issuer/trust';
import { type IdentityScope, isIdentityName } from '@keymesh/registry/trust';
import { Settings } from '@keymesh/settings';
import { isRealm } from '@keymesh/token';
import { DEFAULT_ROLE, listsRole, rolesProblem } from '@keymesh/token/sessions';
import type { Command } from 'commander';
import { CommandError } from '../errors/command-error.js';
import { formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { describeScope, type RootOption, updateRoot } from './root.js';

interface IssueOptions extends RootOption {
  readonly server?: true;
  readonly realm?: string;
  readonly roles?: string[];
  readonly policy?: true;
  readonly ttl?: number;
}

const DEFAULT_LIFETIME = 365 * 86_400;

/** A root is offline, so it knows a server's own roles only from the settings that are at hand. */
function refuseServerRoles(roles: readonly string[]): void {
  const settings = Settings.load();
  for (const name of ['ADMIN_ROLE', 'HELP_DESK_ROLE']) {
    const role = settings.text(name);
    if (role !== undefined && listsRole(roles, role)) {
      throw new CommandError(`--roles covers ${role}, which is KEYMESH_${name}. No realm may issue that.`);
    }
  }
}

/** Undefined if the options name none. */
function scopeOf({ server, realm, roles, policy }: IssueOptions): IdentityScope | undefined {
  if (server && (realm !== undefined || roles)) {
    throw new CommandError('--server covers every realm and role. Give either it, or --realm and --roles.');
  }
  if (server) return { kind: 'server' };
  if (realm === undefined) {
    if (roles) throw new CommandError('--roles needs --realm.');
    return policy && { kind: 'policy' };
  }
  if (!isRealm(realm)) throw new CommandError('--realm must be 1 to 32 of a-z, 0-9 and dash.');
  const listed = [...new Set(roles ?? [DEFAULT_ROLE])];
  const problem = rolesProblem(listed);
  if (problem) throw new CommandError(`--roles ${problem}.`);
  refuseServerRoles(listed);
  return { kind: 'realm', realm, roles: listed, ...(policy && { policy }) };
}

/** `--roles` alone changes the roles of a realm's identity, and nothing else. */
function withEarlierRealm(options: IssueOptions, earlier: IdentityScope | undefined): IssueOptions {
  if (!options.roles || options.server || earlier?.kind !== 'realm' || options.realm !== undefined)
    return options;
  return { ...options, realm: earlier.realm, ...(earlier.policy && { policy: true }) };
}

function noteNextStep({ name, scope, expiresAt }: IssuedIdentity, isRenewal: boolean): void {
  note(`That is KEYMESH_IDENTITY for ${name}: ${describeScope(scope)}, until ${formatTime(expiresAt)}.`);
  note(
    `It is secret, and is not shown again. Give it to that app alone${isRenewal ? ', and restart its instances in turn' : ''}.`,
  );
  const patterns = scope.kind === 'realm' ? scope.roles.filter((role) => role.endsWith('*')) : [];
  if (patterns.length > 0) {
    note(
      `Services take any role that matches ${patterns.join(' or ')} from it, except global_admin and service. Keep your own privileged roles outside that.`,
    );
  }
}

export async function issue(name: string, options: IssueOptions, command: Command): Promise<void> {
  if (!isIdentityName(name)) {
    throw new CommandError('The name must be up to 64 letters, digits, dots, dashes and underscores.');
  }
  const { identity, issued, isRenewal } = await updateRoot(options.root, async (root) => {
    const earlier = root.latest(name);
    const scope = scopeOf(withEarlierRealm(options, earlier?.scope)) ?? earlier?.scope;
    if (!scope) {
      throw new CommandError(
        `There is no ${name} to renew. Give --server, --realm with --roles, or --policy.`,
      );
    }
    const lifetime = options.ttl ?? (earlier ? earlier.expiresAt - earlier.issuedAt : DEFAULT_LIFETIME);
    const value = await root.issue(name, scope, lifetime);
    return { identity: value, issued: root.latest(name) as IssuedIdentity, isRenewal: earlier !== undefined };
  });
  const { id, scope, expiresAt } = issued;
  await printResult(command, { identity, id, name, scope, expires_at: expiresAt }, identity);
  noteNextStep(issued, isRenewal);
}
