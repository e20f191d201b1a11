import type { RefreshRequest, TokenAnswer } from './sessions.js';

export type FactorKind = 'totp' | 'passkey';

/** Each is also the name of the request's field that carries it. */
export type FactorMethod = 'otp' | 'recovery_code' | 'passkey';

/** WebAuthn's options and credentials, in the JSON form that `PublicKeyCredential` parses and writes. */
export type WebAuthnJson = object;

/** The 401 that answers the right password, when a second factor must follow. */
export interface SecondFactorRequired {
  readonly error: 'second_factor_required';
  readonly message: string;
  readonly challenge: string;
  readonly expires_in: number;
  /** Empty when the user must enrol first. */
  readonly methods: readonly FactorMethod[];
  /** For `navigator.credentials.get`, when `methods` has `passkey`. */
  readonly passkey_options?: WebAuthnJson;
  /** What the user can enrol, when they must. */
  readonly enrol?: readonly FactorKind[];
}

/** Exactly one of these. */
export interface FactorProof {
  readonly otp?: string;
  readonly recovery_code?: string;
  readonly passkey?: WebAuthnJson;
}

/** `POST /api/v1/login/second-factor` */
export interface SecondFactorRequest extends FactorProof {
  readonly challenge: string;
  /** A second login of the same user, such as for another audience, which the same code finishes. */
  readonly other_challenge?: string;
}

export interface FinishedLogin extends TokenAnswer {
  /** For `other_challenge`. */
  readonly other?: TokenAnswer;
}

/** `POST /api/v1/login/passkey/options` */
export interface PasskeyChallenge {
  readonly challenge: string;
  readonly passkey_options: WebAuthnJson;
}

/** `POST /api/v1/refresh/step-up`, with one proof. `password` is for an account with no factor. */
export type StepUpRequest = RefreshRequest & FactorProof & { readonly password?: string };

/** `POST /api/v1/refresh/step-up/options` */
export interface StepUpOptions {
  /** `password` for an account with no factor. */
  readonly methods: readonly (FactorMethod | 'password')[];
  readonly passkey_options?: WebAuthnJson;
}

/** `POST /api/v1/me/totp` */
export interface TotpSecret {
  /** Base32, for typing. */
  readonly secret: string;
  /** `otpauth://`, for a QR code. */
  readonly uri: string;
}

/** `POST /api/v1/me/passkeys/options` */
export interface PasskeyOptions {
  /** For `navigator.credentials.create`. */
  readonly passkey_options: WebAuthnJson;
}

/** The answer to an enrolment. A passkey brings codes only to an account that has none left. */
export interface Enrolled {
  readonly recovery_codes?: readonly string[];
}

/** The answer to an enrolment that a login required. */
export interface EnrolledLogin extends Enrolled, FinishedLogin {}

export interface PasskeyItem {
  readonly id: string;
  readonly name: string;
  readonly created_at: number;
  readonly last_used_at?: number;
  /** Whether it can be copied to the user's other devices. */
  readonly synced: boolean;
}

/** `GET /api/v1/me/factors` and `GET /api/v1/users/{username}/factors` */
export interface FactorList {
  readonly totp: { readonly created_at: number } | null;
  readonly passkeys: readonly PasskeyItem[];
  readonly recovery_codes_left: number;
  /** Whether the user's role must have a second factor. */
  readonly required: boolean;
  /** What this issuer's settings let a user enrol. */
  readonly available: readonly FactorKind[];
  /** Set while codes are refused after too many wrong ones. */
  readonly locked_until?: number;
}

/** `POST /api/v1/factor-reencryptions`: one page of users. */
export interface Reencryption {
  readonly reencrypted: number;
  /** Users whose TOTP secret none of this issuer's keys can read. */
  readonly unreadable: readonly string[];
  readonly next_cursor: string | null;
}
