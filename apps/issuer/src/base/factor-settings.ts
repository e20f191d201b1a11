import { isIP } from 'node:net';
import type { Settings } from '@keymesh/settings';
import type { FactorKind } from '@keymesh/api';
import { DataKeys } from './data-keys.js';

/** Whom passkeys are made for, in WebAuthn's sense. */
export interface RelyingParty {
  readonly id: string;
  /** The issuer's own pages. */
  readonly ownOrigin: string;
  /** Those, the domain's web apps that may call the issuer, and KEYMESH_PASSKEY_ORIGINS. */
  readonly origins: readonly string[];
}

export interface FactorSettings {
  readonly dataKeys: DataKeys;
  readonly requiredRoles: readonly string[];
  /** What authenticator apps and passkey prompts call this service. */
  readonly displayName: string;
  /** Undefined where browsers would make no passkey. */
  readonly relyingParty: RelyingParty | undefined;
  readonly available: readonly FactorKind[];
}

interface Surroundings {
  readonly roles: readonly string[];
  readonly publicUrl: string;
  readonly corsOrigins: readonly string[];
  readonly site: { readonly name: string | undefined };
}

export const NO_DATA_KEYS =
  'TOTP needs KEYMESH_DATA_KEYS, which encrypts its secrets, and this issuer has none.';
export const NO_RELYING_PARTY =
  'Passkeys need KEYMESH_PUBLIC_URL to be https with a host name, or to be on localhost.';

const ANDROID = 'android:apk-key-hash:';
const BAD_ORIGIN =
  'must list https origins such as https://example.de, with no path or *, and Android apps as ' +
  `${ANDROID}<the SHA-256 fingerprint of the signing certificate>.`;

export function readFactorSettings(settings: Settings, around: Surroundings): FactorSettings {
  const dataKeys = DataKeys.read(settings);
  const relyingParty = readRelyingParty(settings, around);
  const available: FactorKind[] = [];
  if (!dataKeys.isEmpty) available.push('totp');
  if (relyingParty) available.push('passkey');

  const requiredRoles = settings.list('SECOND_FACTOR_ROLES') ?? [];
  if (!requiredRoles.every((role) => around.roles.includes(role))) {
    settings.fail('SECOND_FACTOR_ROLES', `must list roles of KEYMESH_ROLES (${around.roles.join(', ')}).`);
  }
  if (requiredRoles.length > 0 && available.length === 0) {
    settings.fail(
      'SECOND_FACTOR_ROLES',
      `is set, but nobody could enrol. ${NO_DATA_KEYS} ${NO_RELYING_PARTY}`,
    );
  }

  const displayName = settings.text('DISPLAY_NAME') ?? around.site.name?.replaceAll(':', ' ') ?? 'Keymesh';
  // In an otpauth: URI, a colon ends the name.
  if (!/^[^:\p{Cc}]{1,64}$/u.test(displayName)) {
    settings.fail('DISPLAY_NAME', 'must be at most 64 characters, with no colon.');
  }
  return { dataKeys, requiredRoles, displayName, relyingParty, available };
}

function readRelyingParty(settings: Settings, around: Surroundings): RelyingParty | undefined {
  const url = new URL(around.publicUrl);
  // Browsers take no address for a relying party, and this name leads to the same place.
  if (url.hostname === '127.0.0.1' || url.hostname === '[::1]') url.hostname = 'localhost';
  const host = url.hostname;
  const isUsable =
    url.protocol === 'https:' ? !isIP(host) && !host.startsWith('[') : isWithin(host, 'localhost');

  const chosen = settings.text('PASSKEY_DOMAIN')?.toLowerCase();
  if (chosen !== undefined) {
    if (!isUsable) settings.fail('PASSKEY_DOMAIN', `is set, but cannot work. ${NO_RELYING_PARTY}`);
    if (chosen !== host && !(isWithin(host, chosen) && chosen.includes('.'))) {
      settings.fail(
        'PASSKEY_DOMAIN',
        `must be ${host}, the host of KEYMESH_PUBLIC_URL, or a domain above it.`,
      );
    }
  }
  const listed = (settings.list('PASSKEY_ORIGINS') ?? []).map(
    (text) => androidOrigin(text) ?? webOrigin(text) ?? settings.fail('PASSKEY_ORIGINS', BAD_ORIGIN),
  );
  if (!isUsable) {
    if (listed.length > 0) settings.fail('PASSKEY_ORIGINS', `is set, but cannot work. ${NO_RELYING_PARTY}`);
    return undefined;
  }
  const id = chosen ?? host;
  const apps = around.corsOrigins.filter((origin) => isWithin(new URL(origin).hostname, id));
  return { id, ownOrigin: url.origin, origins: [...new Set([url.origin, ...apps, ...listed])] };
}

/** Android names an app by the SHA-256 of its signing certificate, in base64url. Its tools print that in hex. */
function androidOrigin(text: string): string | undefined {
  const hash = text.startsWith(ANDROID) ? text.slice(ANDROID.length) : text;
  const hex = hash.replaceAll(':', '');
  if (/^[\da-f]{64}$/i.test(hex)) return ANDROID + Buffer.from(hex, 'hex').toString('base64url');
  if (hash === text || !/^[\w+/-]{43}=?$/.test(hash)) return undefined;
  return ANDROID + Buffer.from(hash, 'base64').toString('base64url');
}

function webOrigin(text: string): string | undefined {
  const url = /^https?:\/\/[^/?#@*]+\/?$/i.test(text) ? URL.parse(text) : null;
  return url && (url.protocol === 'https:' || isWithin(url.hostname, 'localhost')) ? url.origin : undefined;
}

function isWithin(host: string, domain: string): boolean {
  return host === domain || host.endsWith(`.${domain}`);
}
