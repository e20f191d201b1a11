import { BadRecord } from '../errors/errors.js';
import { addRoles, asHash, type Credential, NO_PASSWORD, shutOut, type System } from '../accounts/account.js';
import { keywordOf, objectIn, objectsIn, readFlag, readRoles, textOf } from '../accounts/values.js';
import { isNamedHash } from '../hashes/hash-text.js';
import { argon2Hash, decodeBytes, pbkdf2Hash, wholeNumber } from '../hashes/spelling.js';
import type { FileRecord } from '../records/record.js';

/** Any other is a second factor: one of Keycloak's own, or an extension's. */
const FIRST_FACTOR = /^(password|password-history|kerberos)$/;

function readPassword(credential: Record<string, unknown>): Credential {
  // Before version 8, the parts lay on the credential itself. A realm written by hand has a plain `value`.
  const isOld = credential.secretData === undefined;
  if (isOld && credential.hashedSaltedValue === undefined && typeof credential.value === 'string') {
    const text = credential.value;
    return isNamedHash(text) ? asHash(text) : { kind: 'password', text };
  }
  const { value, salt } = isOld
    ? { ...credential, value: credential.hashedSaltedValue }
    : objectIn(credential.secretData);
  const {
    algorithm = 'pbkdf2',
    hashIterations,
    additionalParameters,
  } = isOld ? credential : objectIn(credential.credentialData);
  if (value === undefined)
    throw new BadRecord(
      "the password has no secretData. Keycloak's API leaves it out: export with kc.sh export.",
    );
  // Extensions, such as the one for bcrypt, keep a whole hash here.
  if (typeof value === 'string' && isNamedHash(value)) return asHash(value);

  const [, family, digest = 'sha1'] =
    /^(pbkdf2|argon2)(?:-(sha\d+))?$/.exec(keywordOf(algorithm) ?? '') ?? [];
  if (!family)
    throw new BadRecord(
      "the password's algorithm is not argon2, pbkdf2, pbkdf2-sha256, pbkdf2-sha512 or bcrypt.",
    );
  const parts = [decodeBytes(salt, 'base64', 'salt'), decodeBytes(value, 'base64', 'hash')] as const;
  const iterations = wholeNumber(hashIterations, 'hashIterations');
  if (family === 'pbkdf2') return asHash(pbkdf2Hash(digest, iterations, ...parts));

  const parameter = (name: string): string | undefined =>
    textOf([objectIn(additionalParameters)[name]].flat()[0]);
  const cost = `m=${wholeNumber(parameter('memory'), 'memory')},t=${iterations},p=${wholeNumber(parameter('parallelism'), 'parallelism')}`;
  return asHash(
    argon2Hash(parameter('type') ?? 'id', parameter('version') === '1.0' ? 16 : 19, cost, ...parts),
  );
}

const keycloakWith = (verifiesEmail: boolean): System => ({
  id: 'keycloak',
  title: 'a Keycloak realm export',
  recognises: (has) =>
    ['realmroles', 'requiredactions', 'createdtimestamp'].some(has) ||
    (has('credentials') && has('username')),
  reads: { credentials: 'password_hash', clientroles: 'role', enabled: 'enabled' },
  passwordsOptional: true,
  caveats: () => [
    'Only roles and groups that a user holds directly are seen. Map a group by its path, such as /staff.',
  ],

  async prepare(file, part) {
    if (!(await file.mentions('verifyEmail'))) return keycloak;
    let settings: FileRecord['realmSettings'];
    for await (const record of file.records()) {
      if ('problem' in record || (record.realm ?? record.table) !== part) continue;
      settings = record.realmSettings;
      if (!settings || settings.verifyEmail !== undefined) break;
    }
    return keycloakWith(settings?.verifyEmail === true);
  },

  credential(row) {
    const passwords = objectsIn(row.get('credentials')).filter(({ type }) => keywordOf(type) === 'password');
    return passwords[0] ? readPassword(passwords[0]) : NO_PASSWORD;
  },

  refine(account, row) {
    const credentials = objectsIn(row.get('credentials'));
    // Keycloak too takes a user without `enabled` for a disabled one.
    shutOut(account, readFlag(row.get('enabled')) !== true);
    for (const [client, roles] of Object.entries(objectIn(row.get('clientroles')))) {
      addRoles(
        account,
        readRoles(roles).map((role) => `${client}/${role}`),
      );
    }
    if (credentials.some(({ type }) => !FIRST_FACTOR.test(keywordOf(type) ?? '')))
      account.remarks.push('second_factor');
    const actions = readRoles(row.get('requiredactions'));
    // A realm that verifies addresses adds the action only at the next login.
    const mustVerify =
      actions.includes('VERIFY_EMAIL') || (verifiesEmail && textOf(row.get('email')) !== undefined);
    if (mustVerify && readFlag(row.get('emailverified')) !== true) account.remarks.push('unconfirmed');
    if (actions.includes('UPDATE_PASSWORD') || credentials.some(({ temporary }) => temporary === true)) {
      account.remarks.push('temporary_password');
    }
    if (row.get('serviceaccountclientid')) account.leftOut = 'the service account of a client';
    else if (account.username === '') account.leftOut = 'kept in another store, such as LDAP';
  },
});

export const keycloak = keycloakWith(false);
