type JsonObject = Record<string, unknown>;

export interface DecodedToken {
  readonly header: JsonObject;
  readonly claims: JsonObject;
}

function decodePart(part: string): JsonObject | undefined {
  try {
    const binary = atob(part.replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
    const value: unknown = JSON.parse(new TextDecoder().decode(bytes));
    return typeof value === 'object' && value !== null && !Array.isArray(value)
      ? (value as JsonObject)
      : undefined;
  } catch {
    return undefined;
  }
}

/** Reads whatever can be read, for display. Nothing is verified. */
export function decodeToken(token: string): DecodedToken | undefined {
  const [header, claims] = token.split('.', 2).map(decodePart);
  return header && claims && { header, claims };
}
