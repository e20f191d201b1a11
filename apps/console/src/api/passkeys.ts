import type { WebAuthnJson } from '@keymesh/api';

// Browsers before Chrome 129 and Safari 18.4 cannot convert WebAuthn's JSON themselves.

interface OptionsJson {
  readonly challenge: string;
  readonly rpId?: string;
  readonly rp?: { readonly id: string };
  readonly user?: { readonly id: string };
  readonly allowCredentials?: readonly { readonly id: string }[];
  readonly excludeCredentials?: readonly { readonly id: string }[];
}

/** False on plain HTTP, other than at localhost. */
export const browserHasPasskeys = (): boolean => 'PublicKeyCredential' in globalThis;

function toBytes(text: string): Uint8Array {
  return Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (char) => char.charCodeAt(0));
}

function toText(bytes: ArrayBuffer): string {
  const binary = String.fromCharCode(...new Uint8Array(bytes));
  return btoa(binary).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

function parseOptions(json: OptionsJson): unknown {
  const withBytes = (named: { id: string }): object => ({ ...named, id: toBytes(named.id) });
  return {
    ...json,
    challenge: toBytes(json.challenge),
    user: json.user && withBytes(json.user),
    allowCredentials: json.allowCredentials?.map(withBytes),
    excludeCredentials: json.excludeCredentials?.map(withBytes),
  };
}

/** Runs the browser's prompt. Its own errors say little, or quote the standard. */
async function prompt(
  json: OptionsJson,
  ask: (options: unknown) => Promise<Credential | null>,
): Promise<PublicKeyCredential> {
  const elsewhere = `Passkeys belong to ${json.rpId ?? json.rp?.id}. Open this page at that host, over https unless it is localhost.`;
  if (!browserHasPasskeys()) throw new Error(elsewhere);
  try {
    return (await ask(parseOptions(json))) as PublicKeyCredential;
  } catch (error) {
    const explained: Partial<Record<string, string>> = {
      NotAllowedError:
        'No passkey was used. The prompt was closed or timed out, or the device has none that fits.',
      InvalidStateError: 'This device already has a passkey for your account.',
      SecurityError: elsewhere,
    };
    const message = error instanceof Error ? explained[error.name] : undefined;
    throw message === undefined ? error : new Error(message);
  }
}

export async function createPasskey(options: WebAuthnJson): Promise<WebAuthnJson> {
  const { id, response } = await prompt(options as OptionsJson, (parsed) =>
    navigator.credentials.create({ publicKey: parsed as PublicKeyCredentialCreationOptions }),
  );
  const made = response as AuthenticatorAttestationResponse;
  return {
    id,
    response: {
      clientDataJSON: toText(made.clientDataJSON),
      attestationObject: toText(made.attestationObject),
      transports: made.getTransports(),
    },
  };
}

export async function signWithPasskey(options: WebAuthnJson): Promise<WebAuthnJson> {
  const { id, response } = await prompt(options as OptionsJson, (parsed) =>
    navigator.credentials.get({ publicKey: parsed as PublicKeyCredentialRequestOptions }),
  );
  const signed = response as AuthenticatorAssertionResponse;
  return {
    id,
    response: {
      clientDataJSON: toText(signed.clientDataJSON),
      authenticatorData: toText(signed.authenticatorData),
      signature: toText(signed.signature),
      userHandle: signed.userHandle && toText(signed.userHandle),
    },
  };
}
