type Method = 'otp' | 'recovery_code' | 'passkey';

/** Exactly one of these. `passkey` is the credential in WebAuthn's JSON form. */
export interface Proof {
  readonly otp?: string;
  readonly recovery_code?: string;
  readonly passkey?: object;
}

/** The rest of a login whose password was right. A wrong code rejects, and can be tried again. */
export interface SecondStep {
  /** What the user can prove. Empty when they must enrol first. */
  readonly methods: readonly Method[];
  /** For `navigator.credentials.get`, when `methods` has `passkey`. */
  readonly passkeyOptions?: object;
  /** What the user can enrol, when they must. */
  readonly enrol?: readonly ('totp' | 'passkey')[];
  /** Finishes the login with a factor that the user has. */
  prove(proof: Proof): Promise<void>;
  /** Makes the secret for an authenticator app. `uri` is for a QR code. */
  beginTotp(): Promise<{ readonly secret: string; readonly uri: string }>;
  /** Finishes the login with the app's first code. Gives the recovery codes, which are shown only once. */
  confirmTotp(otp: string): Promise<readonly string[]>;
  /** Gives the options for `navigator.credentials.create`. */
  beginPasskey(): Promise<object>;
  /** Finishes the login with the new passkey, in WebAuthn's JSON form. Gives the recovery codes. */
  addPasskey(passkey: object, name: string): Promise<readonly string[]>;
}

interface Demand extends Pick<SecondStep, 'methods' | 'enrol'> {
  readonly challenge: string;
  readonly passkey_options?: object;
}

type Call = (route: string, body: object) => Promise<unknown>;

/** `finish` is for the routes that answer with a token, and `ask` for the others. */
export function secondStep(demand: unknown, ask: Call, finish: Call): SecondStep {
  const { challenge, methods, enrol, passkey_options } = demand as Demand;
  const add = async (route: string, body: object): Promise<readonly string[]> => {
    const answer = await finish(`login/enrolment/${route}`, { challenge, ...body });
    return (answer as { recovery_codes?: string[] }).recovery_codes ?? [];
  };
  return {
    methods,
    enrol,
    passkeyOptions: passkey_options,
    async prove(proof) {
      await finish('login/second-factor', { ...proof, challenge });
    },
    beginTotp: () => ask('login/enrolment/totp', { challenge }) as ReturnType<SecondStep['beginTotp']>,
    confirmTotp: (otp) => add('totp/confirm', { otp }),
    async beginPasskey() {
      const begun = await ask('login/enrolment/passkeys/options', { challenge });
      return (begun as { passkey_options: object }).passkey_options;
    },
    addPasskey: (passkey, name) => add('passkeys', { passkey, name }),
  };
}
