/**
 * Why a fetch failed on the network, as a code such as ECONNREFUSED; undefined for any other error.
 * Nothing else of the error is kept, because it can hold addresses and bytes from the wire.
 */
export function networkFailure(error: unknown): string | undefined {
  const { message, cause } = (error ?? {}) as { message?: unknown; cause?: { code?: unknown } };
  if (message !== 'fetch failed' && message !== 'terminated') return undefined;
  return typeof cause?.code === 'string' ? cause.code : 'network error';
}
