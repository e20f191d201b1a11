import { verify } from 'node:crypto';
import type { TokenDraft } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Config } from '../../base/config.js';
import type { ClientTokens } from '../browser-sessions/client-sessions.js';
import { isServersKey, KeySets } from '../keys/key-sets.js';
import type { AccessToken } from '../oauth/oauth.schemas.js';
import { userClaimsOf } from './user-claims.js';

const hintHeader = z.object({ alg: z.literal('ES256'), typ: z.literal('JWT'), kid: z.string() });
const hintClaims = z.object({ iss: z.string(), sub: z.string(), aud: z.string(), sid: z.string() });

/** An ID token that a client has sent back, to say whom it means. */
export interface Hint extends z.infer<typeof hintClaims> {
  /** False once its key has expired or been revoked. Anybody could then have written it. */
  readonly isVerified: boolean;
}

function parseSegment<Shape>(shape: z.ZodType<Shape>, segment = ''): Shape | undefined {
  try {
    return shape.parse(JSON.parse(Buffer.from(segment, 'base64url').toString()));
  } catch {
    return undefined;
  }
}

@Injectable()
export class IdTokens {
  constructor(
    private readonly config: Config,
    private readonly keys: KeySets,
  ) {}

  /** The token endpoint's answer, with an ID token beside these. */
  addTo(
    { token, expiresIn, refreshToken, session }: ClientTokens,
    draft: TokenDraft,
    nonce?: string,
  ): AccessToken {
    const { issuer: iss, clientId: aud, sid, authTime, methods: amr, scopes } = session;
    const claims = { iss, aud, sid, auth_time: authTime, amr, nonce };
    return {
      access_token: token,
      token_type: 'Bearer',
      expires_in: expiresIn,
      refresh_token: refreshToken,
      scope: scopes.join(' '),
      id_token: draft.signForClient('JWT', { ...claims, ...userClaimsOf(session) }),
    };
  }

  /** Undefined for what is surely none of this server's ID tokens. One that has expired is still a hint. */
  async readHint(text: string): Promise<Hint | undefined> {
    const [, header, payload, signature = ''] = /^([\w-]+)\.([\w-]+)\.([\w-]{86})$/.exec(text) ?? [];
    const [kid, claims] = [parseSegment(hintHeader, header)?.kid, parseSegment(hintClaims, payload)];
    if (kid === undefined || claims?.iss !== this.config.publicUrl) return undefined;
    const key = await this.keys.find(kid);
    if (!key) return { ...claims, isVerified: false };
    const isSigned = verify(
      'sha256',
      Buffer.from(text.slice(0, text.lastIndexOf('.'))),
      { key: key.publicKey, dsaEncoding: 'ieee-p1363' },
      Buffer.from(signature, 'base64url'),
    );
    return isSigned && isServersKey(key) ? { ...claims, isVerified: true } : undefined;
  }
}
