import type { IssuedTokens } from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';

// A refresh or a step-up may name an audience. A session that has none then gives a token for that service alone.

/** Call it before the refresh token or a code is spent. */
export function assertAudienceFits(audience: string, session: { readonly audience?: string }): void {
  if (session.audience === audience) return;
  if (session.audience === undefined && audience !== ISSUER_AUDIENCE) return;
  throw new KeymeshError(
    'invalid_request',
    'audience is not that of this session. Leave it out, or log in for that audience.',
  );
}

export function narrowed(tokens: IssuedTokens, audience: string | undefined): IssuedTokens {
  return audience === undefined ? tokens : { ...tokens, ...tokens.narrowTo(audience) };
}
