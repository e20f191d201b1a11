import type { LoginObstacle } from '@keymesh/api';
import type { FactorSettings } from '../../base/factor-settings.js';
import { type Misses, waitMs } from './guess-limit.js';
import { passwordHashOf, type UserRecord } from './user-record.js';

/** What decides a login, besides the account itself. */
export interface LoginRules {
  readonly roles: readonly string[];
  readonly factorRoles: readonly string[];
  readonly adminRole: string;
  readonly factors: FactorSettings;
  /** Redis times the counters of wrong passwords, and an issuer those of wrong codes. */
  readonly redisMs: number;
  readonly nowMs: number;
}

type Check = (account: UserRecord, rules: LoginRules) => LoginObstacle | undefined;

const either = new Intl.ListFormat('en', { type: 'disjunction' });

/** Until when, in Unix seconds, wrong passwords keep the account out. */
export function throttledUntil({ throttle, stamp }: UserRecord, { redisMs }: LoginRules): number | undefined {
  return throttle?.stamp === stamp && throttle.ends * 1000 > redisMs ? throttle.ends : undefined;
}

/** For how many more milliseconds each kind of code is refused. */
function codeWaits({ factors }: UserRecord, { nowMs }: LoginRules): { app: number; recovery: number } {
  const misses = JSON.parse(factors?.misses ?? '{}') as { otp?: Misses; recovery_code?: Misses };
  return { app: waitMs(misses.otp, nowMs), recovery: waitMs(misses.recovery_code, nowMs) };
}

export function isThrottled(account: UserRecord, rules: LoginRules): boolean {
  const { app, recovery } = codeWaits(account, rules);
  return app > 0 || recovery > 0 || throttledUntil(account, rules) !== undefined;
}

/** The account's second factors that this issuer can check. */
function usableFactors(
  { factors }: UserRecord,
  { factors: { dataKeys, relyingParty } }: LoginRules,
): Record<'app' | 'passkey' | 'recovery', boolean> {
  const held = JSON.parse(factors?.data ?? '{}') as { totp?: { secret: string }; recoveryCodes?: string[] };
  return {
    app: held.totp !== undefined && dataKeys.hasKeyFor(held.totp.secret),
    passkey: relyingParty !== undefined && factors?.kinds.includes('passkey') === true,
    recovery: Boolean(held.recoveryCodes?.length),
  };
}

/** Says which second factors would pass now. */
function waysLeft(account: UserRecord, rules: LoginRules): string {
  const [usable, waits] = [usableFactors(account, rules), codeWaits(account, rules)];
  const ways = [
    usable.app && waits.app === 0 && 'their app',
    usable.passkey && 'a passkey',
    usable.recovery && waits.recovery === 0 && 'a recovery code',
  ].filter((way) => way !== false);
  return ways.length > 0 ? `They can still use ${either.format(ways)}.` : 'They have no other second factor.';
}

/** Only an admin acts on an admin's account. */
const lifters = (
  { role }: UserRecord,
  { adminRole }: LoginRules,
  others = 'a role that manages theirs',
): string => (role === adminRole ? 'Another admin' : `An admin, or ${others},`);

const disabled: Check = (account, rules) =>
  account.disabled
    ? {
        reason: 'disabled',
        message: 'The account is disabled, so every login is refused.',
        remedy: `${lifters(account, rules)} can enable it.`,
      }
    : undefined;

const noCredential: Check = (account, rules) =>
  passwordHashOf(account) === null && !account.providerLinks && !usableFactors(account, rules).passkey
    ? {
        reason: 'no_credential',
        message: 'They have no password, and no passkey that logs them in.',
        remedy: `${lifters(account, rules)} can set a password, or send them a link to choose one.`,
      }
    : undefined;

const unusableFactor: Check = (account, rules) => {
  const usable = usableFactors(account, rules);
  const causes = (account.factors?.kinds ?? []).flatMap((kind) => {
    if (kind === 'totp') return usable.app ? [] : ["KEYMESH_DATA_KEYS lacks the key to their app's secret."];
    return usable.passkey ? [] : ['With its KEYMESH_PUBLIC_URL, this issuer cannot check their passkeys.'];
  });
  if (causes.length === 0) return undefined;
  return {
    reason: 'unusable_factor',
    message: [...causes, waysLeft(account, rules)].join(' '),
    remedy: `Whoever runs the issuer can mend the setting. ${lifters(account, rules)} can reset their factors.`,
  };
};

const wrongPasswords: Check = (account, rules) => {
  const until = throttledUntil(account, rules);
  if (until === undefined) return undefined;
  const otherWay = usableFactors(account, rules).passkey ? ' They can still use a passkey alone.' : '';
  return {
    reason: 'wrong_passwords',
    message: `After too many wrong passwords, the right one is refused too, from one address or more.${otherWay}`,
    remedy: `${lifters(account, rules, 'a help desk or other role that may unlock them')} can lift this.`,
    until,
  };
};

const wrongCodes: Check = (account, rules) => {
  const { app, recovery } = codeWaits(account, rules);
  if (app === 0 && recovery === 0) return undefined;
  const refused = [app > 0 && "app's codes", recovery > 0 && 'recovery codes'].filter(Boolean).join(' and ');
  return {
    reason: 'wrong_codes',
    message: `After too many wrong codes, their ${refused} are refused. ${waysLeft(account, rules)}`,
    remedy: 'Only an admin can unlock this: whoever sent the codes had the password or a session.',
    until: Math.ceil((rules.nowMs + Math.max(app, recovery)) / 1000),
  };
};

const mustEnrol: Check = ({ role, factors }, { factorRoles }) =>
  !factors && factorRoles.includes(role)
    ? {
        reason: 'must_enrol',
        message: `The role ${role} needs a second factor, and they have none.`,
        remedy: 'They add one themselves at their next login.',
      }
    : undefined;

const unlistedRole: Check = ({ role }, { roles }) =>
  roles.includes(role)
    ? undefined
    : {
        reason: 'unlisted_role',
        message: `The role ${role} is no longer in KEYMESH_ROLES or the policy. That stops no login, but the policy grants it nothing.`,
        remedy: 'An admin can change their role, or add it to the policy.',
      };

const BROKEN_SEAL: LoginObstacle = {
  reason: 'broken_seal',
  message:
    "The account's record has no valid seal, so it may have been changed in Redis. Nothing in it is used or shown.",
  remedy: 'An admin can delete it, and then create or import it again.',
};

const CHECKS = [disabled, noCredential, unusableFactor, wrongPasswords, wrongCodes, mustEnrol, unlistedRole];

/** Explains, and decides nothing: each rule is enforced where a login meets it. */
export function loginObstacles(account: UserRecord, rules: LoginRules): LoginObstacle[] {
  if (account.isBroken) return [BROKEN_SEAL];
  return CHECKS.flatMap((check) => check(account, rules) ?? []);
}
