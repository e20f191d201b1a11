/** A `passport-jwt` extractor, or any function like one. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request's type is the platform's
export type TokenExtractor = (request: any) => string | null | undefined;

export type TokenReader = (request: unknown) => string | undefined;

/** RFC 6750 §2.1. Another scheme counts as no token. */
export function parseBearer(authorization: unknown): string | undefined {
  if (typeof authorization !== 'string') return undefined;
  if (!authorization.startsWith('Bearer ') && !/^bearer\s/i.test(authorization)) return undefined;
  return authorization.slice(7).trim() || undefined;
}

export function authorizationOf(request: unknown): unknown {
  return (request as { headers?: Record<string, unknown> } | undefined)?.headers?.authorization;
}

/** The reader of an app that names no extractor. */
export function readHeader(request: unknown): string | undefined {
  return parseBearer(authorizationOf(request));
}

export function createTokenReader(extractor: TokenExtractor | undefined): TokenReader {
  if (!extractor) return readHeader;
  return (request) => {
    try {
      // A parsed query or cookie can be a list or an object.
      const token: unknown = extractor(request);
      return typeof token === 'string' && token !== '' ? token : undefined;
    } catch {
      // As when it reads `request.cookies.token` from a socket's handshake, which no cookie parser has seen.
      return undefined;
    }
  };
}

/** Browsers cannot set a WebSocket's headers, so their clients send the token among connection parameters. */
export function readParameters(parameters: unknown): string | undefined {
  const { authorization, Authorization, token } = Object(parameters) as Record<string, unknown>;
  const value = authorization ?? Authorization ?? token;
  return typeof value === 'string' ? (parseBearer(value) ?? (value.trim() || undefined)) : undefined;
}
