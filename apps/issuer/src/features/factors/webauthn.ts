import { randomBytes } from 'node:crypto';
import { ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import type { WebAuthnJson } from '@keymesh/api';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { NO_RELYING_PARTY, type RelyingParty } from '../../base/factor-settings.js';
import { CHALLENGE_SECONDS } from './challenges.js';
import type { Factors, Passkey } from './factor-record.js';
import type { Assertion, Attestation } from './proofs.schemas.js';

/** ES256, Ed25519 and RS256, by their COSE numbers. */
const ALGORITHMS = [-7, -8, -257];

/** What a passkey's answer must match. */
export interface Ceremony {
  readonly challenge: string;
  /** The session's. An admin's passkey works only on the issuer's own pages, as their cookie does. */
  readonly audience?: string;
}

export class PasskeyRefused extends KeymeshError {
  constructor(reason = 'It is unknown, its account is disabled, or its answer is not valid.') {
    super('invalid_credentials', `The passkey was refused. ${reason}`);
  }
}

export function newPasskeyUser(): string {
  return randomBytes(32).toString('base64url');
}

const descriptorOf = ({ id, transports }: Passkey): object => ({ type: 'public-key', id, transports });

/** Makes WebAuthn's options and checks its answers. The library is loaded at the first answer: it is large. */
@Injectable()
export class WebAuthn {
  constructor(private readonly config: Config) {}

  /** Throws where the settings allow no passkeys. */
  party(): RelyingParty {
    const { relyingParty } = this.config.factors;
    if (!relyingParty) throw new KeymeshError('conflict', NO_RELYING_PARTY);
    return relyingParty;
  }

  creationOptions(challenge: string, user: { id: string; name: string }, held: Passkey[]): WebAuthnJson {
    return {
      challenge,
      rp: { id: this.party().id, name: this.config.factors.displayName },
      user: { ...user, displayName: user.name },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      excludeCredentials: held.map(descriptorOf),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
      attestation: 'none',
      timeout: CHALLENGE_SECONDS * 1000,
    };
  }

  /** Without `allowed`, for a login in which the passkey is the only proof, and says who the user is. */
  requestOptions(challenge: string, allowed?: Passkey[]): WebAuthnJson {
    return {
      challenge,
      rpId: this.party().id,
      allowCredentials: allowed?.map(descriptorOf) ?? [],
      userVerification: allowed ? 'preferred' : 'required',
      timeout: CHALLENGE_SECONDS * 1000,
    };
  }

  /** Throws `PasskeyRefused`. */
  async verifyNew(
    { id, response }: Attestation,
    ceremony: Ceremony,
  ): Promise<Omit<Passkey, 'name' | 'createdAt'>> {
    const expected = this.expectationsOf(response.clientDataJSON, ceremony);
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    const { registrationInfo: info } = await refuseOnError(async () =>
      verifyRegistrationResponse({
        ...expected,
        response: credentialOf(id, {
          clientDataJSON: response.clientDataJSON,
          attestationObject: await withoutStatement(response.attestationObject),
        }),
        requireUserVerification: false,
        supportedAlgorithmIDs: ALGORITHMS,
      }),
    );
    if (info?.credential.id !== id) throw new PasskeyRefused('Its answer is not valid.');
    return {
      id,
      publicKey: Buffer.from(info.credential.publicKey).toString('base64url'),
      counter: info.credential.counter,
      transports: response.transports ?? [],
      synced: info.credentialDeviceType === 'multiDevice',
    };
  }

  /** The passkey that answered, with its new counter. Throws `PasskeyRefused`. */
  async verify(
    { id, response: { userHandle, ...response } }: Assertion,
    { passkeys, passkeyUser }: Factors,
    ceremony: Ceremony,
  ): Promise<{ passkey: Passkey; userVerified: boolean }> {
    const expected = this.expectationsOf(response.clientDataJSON, ceremony);
    const passkey = passkeys.find((held) => held.id === id);
    if (!passkey || (userHandle && userHandle !== passkeyUser)) throw new PasskeyRefused();

    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    const publicKey = new Uint8Array(Buffer.from(passkey.publicKey, 'base64url'));
    const { verified, authenticationInfo: info } = await refuseOnError(() =>
      verifyAuthenticationResponse({
        ...expected,
        response: credentialOf(id, response),
        credential: { id, publicKey, counter: passkey.counter },
        requireUserVerification: false,
      }),
    );
    if (!verified) throw new PasskeyRefused();
    return { passkey: { ...passkey, counter: info.newCounter }, userVerified: info.userVerified };
  }

  /** The library checks the origin and the challenge too. Here they get a message that says what to fix. */
  expectationsOf(
    clientData: string,
    { challenge, audience }: Ceremony,
  ): { expectedChallenge: string; expectedOrigin: string[]; expectedRPID: string } {
    const { id, ownOrigin, origins } = this.party();
    const allowed = audience === ISSUER_AUDIENCE ? [ownOrigin] : [...origins];
    const seen = parseClientData(clientData);
    if (!allowed.some((origin) => origin === seen.origin)) {
      const hint = audience === ISSUER_AUDIENCE ? '' : ' KEYMESH_PASSKEY_ORIGINS can list more.';
      throw new PasskeyRefused(`It must be used on a page at ${allowed.join(' or ')}.${hint}`);
    }
    if (seen.crossOrigin) throw new PasskeyRefused('It was used in a frame of another site.');
    if (seen.challenge !== challenge) throw new PasskeyRefused('It answered another challenge.');
    return { expectedChallenge: challenge, expectedOrigin: allowed, expectedRPID: id };
  }
}

function parseClientData(encoded: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(Buffer.from(encoded, 'base64url').toString()) as object) };
  } catch {
    throw new PasskeyRefused('Its clientDataJSON is not JSON in base64url.');
  }
}

function credentialOf<Response>(
  id: string,
  response: Response,
): { id: string; rawId: string; type: 'public-key'; response: Response; clientExtensionResults: object } {
  return { id, rawId: id, type: 'public-key', response, clientExtensionResults: {} };
}

/**
 * We ask for no attestation and trust none. Given one, the library would fetch revocation lists from whatever
 * addresses its certificates name.
 */
async function withoutStatement(attestationObject: string): Promise<string> {
  const { decodeAttestationObject, isoBase64URL, isoCBOR } = await import('@simplewebauthn/server/helpers');
  const authData = decodeAttestationObject(isoBase64URL.toBuffer(attestationObject)).get('authData');
  const bare = new Map<string, Parameters<typeof isoCBOR.encode>[0]>([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', authData],
  ]);
  return isoBase64URL.fromBuffer(isoCBOR.encode(bare));
}

/** The library's messages quote the request. */
async function refuseOnError<Result>(check: () => Promise<Result>): Promise<Result> {
  try {
    return await check();
  } catch {
    throw new PasskeyRefused();
  }
}
