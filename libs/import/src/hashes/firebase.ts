import { BadRecord, ImportError } from '../errors/errors.js';
import { decodeBytes, firebaseHash, wholeNumber } from './spelling.js';

/** A Firebase project's "password hash parameters". */
export interface FirebaseConfig {
  readonly signerKey: Buffer;
  readonly saltSeparator: Buffer;
  readonly rounds: number;
  readonly memoryCost: number;
}

export const WHERE_FIREBASE_CONFIG_IS =
  'In the Firebase console, open Authentication, Users, the ⋮ menu and "Password hash parameters", and save that text in a file.';

export function firebaseConfig(
  signerKey: unknown,
  saltSeparator: unknown,
  rounds: unknown,
  memoryCost: unknown,
): FirebaseConfig {
  return {
    signerKey: decodeBytes(signerKey, 'base64', 'signer key'),
    saltSeparator: decodeBytes(saltSeparator, 'base64', 'salt separator'),
    rounds: wholeNumber(rounds, 'rounds'),
    memoryCost: wholeNumber(memoryCost, 'mem_cost'),
  };
}

/** As the console shows it, or as JSON from the API. */
export function parseFirebaseConfig(text: string): FirebaseConfig {
  const valueOf = (name: string): string | undefined =>
    new RegExp(String.raw`${name}["'”]?\s*[:=][ \t]*["'“]?([\w+/=-]*)`, 'i').exec(text)?.[1];
  if (!/^scrypt$/i.test(valueOf('algorithm') ?? 'scrypt')) {
    throw new ImportError("--hash-config names an algorithm other than SCRYPT, which is Firebase's own.");
  }
  try {
    return firebaseConfig(
      valueOf('signer_?key'),
      valueOf('salt_?separator'),
      valueOf('rounds'),
      valueOf('mem(?:ory)?_?cost'),
    );
  } catch (error) {
    if (!(error instanceof BadRecord)) throw error;
    throw new ImportError(`--hash-config cannot be read: ${error.message} ${WHERE_FIREBASE_CONFIG_IS}`);
  }
}

/**
 * Firebase's hash is the project's signer key, encrypted in counter mode under an scrypt of the password. Taking
 * the key out again leaves the keystream, which proves the password as well. So the key never leaves this process.
 */
export function spellFirebaseHash(hash: unknown, salt: unknown, config: FirebaseConfig): string {
  const encrypted = decodeBytes(hash, 'base64', 'hash');
  if (encrypted.length !== config.signerKey.length) {
    throw new BadRecord(
      'the hash is not as long as the signer key. Is one cut short, or from another project?',
    );
  }
  const keystream = Buffer.from(encrypted.map((byte, index) => byte ^ (config.signerKey[index] ?? 0)));
  const fullSalt = Buffer.concat([decodeBytes(salt, 'base64', 'salt'), config.saltSeparator]);
  return firebaseHash(config.memoryCost, config.rounds, fullSalt, keystream);
}

/** Supabase's spelling of a hash that came from Firebase, which holds the signer key. */
export function respellFbscrypt(text: string): string {
  const [, , parameters = '', salt, hash] = text.split('$');
  const valueOf = (name: string): string | undefined =>
    new RegExp(`(?:^|,)${name}=([^,]*)`).exec(parameters)?.[1];
  return spellFirebaseHash(
    hash,
    salt,
    firebaseConfig(valueOf('sk'), valueOf('ss') ?? '', valueOf('r'), valueOf('n')),
  );
}
