import { hostname } from 'node:os';
import { COUNTS, DURATIONS, KEY_DURATIONS, THROTTLE, type ThrottleLimits } from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import { Trust } from '@keymesh/registry/trust';
import {
  guardSettings,
  type GuardSettings,
  listenSettings,
  type Settings,
  trustSettings,
} from '@keymesh/settings';
import { type FactorSettings, readFactorSettings } from './factor-settings.js';
import { type MailSettings, readMailSettings } from './mail-settings.js';
import { MIN_LENGTH, passwordRefusal } from './password-policy.js';
import { readSiteSettings, type SiteSettings } from './site-settings.js';
import { isProxyEntry } from './trusted-proxies.js';
import { canonicalUsername, usernameProblem } from './username.js';

const ROLE = /^[A-Za-z0-9][\w.-]{0,63}$/;
const DEFAULT_ROLES = ['local_client', 'local_admin', 'global_admin', 'service'];
const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'];

export interface Argon2Cost {
  /** KiB. */
  readonly memory: number;
  readonly passes: number;
  readonly lanes: number;
}

/** About a second of one core, so that one account cannot stall an issuer. */
export const MAX_ARGON2 = { memory: 262_144, work: 1_048_576, lanes: 16 };

/** The issuer's settings, checked. Durations are in seconds. A bad one throws a `SettingError`. */
export class Config {
  readonly registry: GuardSettings;
  readonly waitReplicas: number;
  readonly trust: Trust | undefined;
  /** Well formed. `checkIdentity` says whether it can be used. */
  readonly identity: Identity | undefined;

  readonly host: string;
  readonly port: number;
  readonly publicUrl: string;
  readonly instance: string;
  readonly logLevel: string;
  readonly trustedProxies: readonly string[];
  readonly corsOrigins: readonly string[];
  readonly site: SiteSettings;
  readonly mail: MailSettings | undefined;

  readonly roles: readonly string[];
  readonly adminRole: string;
  readonly helpDeskRole: string | undefined;
  readonly passwordMinLength: number;
  readonly firstAdmin: { readonly username: string; readonly password: string } | undefined;
  readonly factors: FactorSettings;

  readonly tokenTtl: number;
  readonly tokenKid: boolean;
  readonly keyRotation: number | undefined;
  readonly keyLead: number | undefined;
  readonly session: { readonly idle: number; readonly max: number; readonly grace: number };

  readonly argon2: Argon2Cost;
  readonly hashQueue: number;
  /** Another system's pepper, for the imported hashes that were made with it. */
  readonly pepper: string | undefined;
  readonly throttle: ThrottleLimits;
  readonly auditLimit: number;

  constructor(settings: Settings) {
    this.registry = guardSettings(settings);
    this.waitReplicas = settings.integer('WAIT_REPLICAS', COUNTS.waitReplicas.fallback, COUNTS.waitReplicas);
    const { trust, identity } = trustSettings(settings);
    this.trust = trust === undefined ? undefined : Trust.parse(trust);
    this.identity = identity === undefined ? undefined : parseIdentity(settings, identity);

    ({ host: this.host, port: this.port } = listenSettings(settings));
    this.publicUrl = settings.url('PUBLIC_URL') ?? `http://${hostInUrl(this.host)}:${this.port}`;
    if (!URL.parse(this.publicUrl)) settings.fail('HOST', 'must be a host name or an address, with no port.');
    this.instance = settings.text('INSTANCE') ?? `${hostname()}:${this.port}`;
    this.logLevel = settings.text('LOG_LEVEL')?.toLowerCase() ?? 'info';
    if (!LOG_LEVELS.includes(this.logLevel))
      settings.fail('LOG_LEVEL', `must be one of ${LOG_LEVELS.join(', ')}.`);
    this.trustedProxies = settings.list('TRUSTED_PROXIES') ?? [];
    if (!this.trustedProxies.every(isProxyEntry)) {
      settings.fail('TRUSTED_PROXIES', 'must list addresses, ranges such as 10.0.0.0/8, or host names.');
    }
    this.corsOrigins = settings.origins('CORS_ORIGINS', { strict: true }) ?? [];
    this.site = readSiteSettings(settings);
    this.mail = readMailSettings(settings, this.publicUrl);

    this.roles = settings.list('ROLES') ?? DEFAULT_ROLES;
    if (!this.roles.every((role) => ROLE.test(role))) {
      settings.fail('ROLES', 'must list names of up to 64 letters, digits, dots, dashes and underscores.');
    }
    this.adminRole = settings.text('ADMIN_ROLE') ?? 'global_admin';
    if (!this.roles.includes(this.adminRole)) {
      settings.fail('ADMIN_ROLE', `must be one of KEYMESH_ROLES (${this.roles.join(', ')}).`);
    }
    this.helpDeskRole = settings.text('HELP_DESK_ROLE');
    if (this.helpDeskRole === this.adminRole) settings.fail('HELP_DESK_ROLE', 'must not be the admin role.');
    if (this.helpDeskRole !== undefined && !this.roles.includes(this.helpDeskRole)) {
      settings.fail('HELP_DESK_ROLE', `must be one of KEYMESH_ROLES (${this.roles.join(', ')}).`);
    }
    this.passwordMinLength = settings.integer('PASSWORD_MIN_LENGTH', MIN_LENGTH.fallback, MIN_LENGTH);
    this.firstAdmin = readFirstAdmin(settings, this.passwordMinLength);
    this.factors = readFactorSettings(settings, this);

    this.tokenTtl = settings.duration('TOKEN_TTL', DURATIONS.tokenTtl.fallback, DURATIONS.tokenTtl);
    this.tokenKid = settings.flag('TOKEN_KID', false);
    this.keyRotation = optionalDuration(settings, 'KEY_ROTATION', KEY_DURATIONS.keyRotation);
    this.keyLead = optionalDuration(settings, 'KEY_LEAD', KEY_DURATIONS.keyLead);
    this.session = {
      idle: settings.duration('SESSION_IDLE', DURATIONS.sessionIdle.fallback, DURATIONS.sessionIdle),
      max: settings.duration('SESSION_MAX', DURATIONS.sessionMax.fallback, DURATIONS.sessionMax),
      grace: settings.duration('REFRESH_GRACE', DURATIONS.refreshGrace.fallback, DURATIONS.refreshGrace),
    };

    this.argon2 = {
      memory: settings.integer('ARGON2_MEMORY', 19_456, { min: 1024, max: MAX_ARGON2.memory }),
      passes: settings.integer('ARGON2_PASSES', 2, { min: 1, max: 100 }),
      lanes: settings.integer('ARGON2_LANES', 1, { min: 1, max: MAX_ARGON2.lanes }),
    };
    if (this.argon2.memory * this.argon2.passes > MAX_ARGON2.work) {
      settings.fail('ARGON2_PASSES', `times KEYMESH_ARGON2_MEMORY must be at most ${MAX_ARGON2.work}.`);
    }
    this.pepper = settings.secret('PEPPER');
    this.hashQueue = settings.integer('HASH_QUEUE', 128, { min: 0, max: 100_000 });
    const { window, accountAddress, address, account } = THROTTLE;
    this.throttle = {
      window: settings.duration('THROTTLE_WINDOW', window.fallback, window),
      accountAddress: settings.integer('THROTTLE_ACCOUNT_ADDRESS', accountAddress.fallback, accountAddress),
      address: settings.integer('THROTTLE_ADDRESS', address.fallback, address),
      account: settings.integer('THROTTLE_ACCOUNT', account.fallback, account),
    };
    this.auditLimit = settings.integer('AUDIT_LIMIT', COUNTS.auditLimit.fallback, COUNTS.auditLimit);
  }
}

function parseIdentity(settings: Settings, value: string): Identity {
  try {
    return Identity.parse(value);
  } catch (error) {
    return settings.fail('IDENTITY', `${(error as Error).message}.`);
  }
}

function optionalDuration(
  settings: Settings,
  name: string,
  range: { min: number; max: number },
): number | undefined {
  const text = settings.text(name);
  return text === undefined ? undefined : settings.duration(name, text, range);
}

function hostInUrl(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1';
  return host.includes(':') ? `[${host}]` : host;
}

function readFirstAdmin(settings: Settings, minLength: number): Config['firstAdmin'] {
  const username = canonicalUsername(settings.text('ADMIN_USERNAME') ?? 'admin');
  const badName = usernameProblem(username);
  if (badName) settings.fail('ADMIN_USERNAME', `${badName}.`);
  const password = settings.secret('ADMIN_PASSWORD');
  if (password === undefined) return undefined;
  const badPassword = passwordRefusal(password, minLength)?.message;
  if (badPassword) settings.fail('ADMIN_PASSWORD', `${badPassword}.`);
  return { username, password };
}
