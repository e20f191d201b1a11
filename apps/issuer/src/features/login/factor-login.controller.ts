import { Public } from '@keymesh/guard';
import { AuditTrail, networkOf, type SessionDetails, SessionStore } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type {
  EnrolledLogin,
  FinishedLogin,
  PasskeyChallenge,
  PasskeyOptions,
  TokenAnswer,
  TotpSecret,
} from '@keymesh/api';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { Answers } from '../../http/openapi.js';
import { addressOf, agentOf } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountSessions, type CheckedUser } from '../accounts/account-sessions.js';
import { isExposed } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { challengeGone, type ChallengeKey, Challenges } from '../factors/challenges.js';
import { type Added, type Enroller, Enrolment } from '../factors/enrolment.js';
import { FactorCheck } from '../factors/factor-check.js';
import { FactorStore } from '../factors/factor-store.js';
import { passkeyOptions, totpSecret } from '../factors/factors.schemas.js';
import { PasskeyRefused, WebAuthn } from '../factors/webauthn.js';
import { answerWith, SessionCookies } from '../sessions/session-cookies.js';
import { tokenAnswer } from '../sessions/sessions.schemas.js';
import * as schemas from './login.schemas.js';
import { type HalfLogin, SecondStep } from './second-step.js';

interface Challenged {
  readonly challenge: string;
  readonly other_challenge?: string;
}

/** The one or two logins that a request is to finish. */
interface Held {
  readonly login: HalfLogin;
  readonly other?: HalfLogin;
  readonly challenges: readonly ChallengeKey<unknown>[];
  readonly enroller: Enroller;
}

/** The ways to log in that take more, or other, than a password. */
@Controller('api/v1/login')
@Public()
@GivesTokens('audience')
export class FactorLoginController {
  constructor(
    private readonly secondStep: SecondStep,
    private readonly check: FactorCheck,
    private readonly enrolment: Enrolment,
    private readonly challenges: Challenges,
    private readonly webAuthn: WebAuthn,
    private readonly factors: FactorStore,
    private readonly users: Users,
    private readonly accounts: AccountSessions,
    private readonly sessions: SessionStore,
    private readonly cookie: SessionCookies,
    private readonly trail: AuditTrail,
  ) {}

  @Post('second-factor')
  @Answers(200, 'Finish a login with a code, a recovery code or a passkey', schemas.finishedLogin)
  async secondFactor(
    @Body({ schema: schemas.secondFactorBody }) body: z.infer<typeof schemas.secondFactorBody>,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<FinishedLogin> {
    if (body.passkey && body.other_challenge) {
      throw new KeymeshError(
        'invalid_request',
        'other_challenge goes with a code. A passkey answers one challenge.',
      );
    }
    const held = await this.resume('login', body, request);
    const { user, details, passkeyChallenge } = held.login;
    const proved = await this.check.check(body, {
      owner: { ...user, challenges: held.challenges },
      address: addressOf(request),
      ceremony: passkeyChallenge ? { challenge: passkeyChallenge, audience: details.audience } : undefined,
    });
    return this.finish(held, proved, reply);
  }

  @Post('passkey/options')
  @Answers(200, 'Begin a login with a passkey alone', schemas.passkeyChallenge)
  async passkeyOptions(): Promise<PasskeyChallenge> {
    this.webAuthn.party();
    const challenge = await this.challenges.issueAnonymous();
    return { challenge, passkey_options: this.webAuthn.requestOptions(challenge) };
  }

  @Post('passkey')
  @Answers(200, 'Log in with a passkey that verifies its user', tokenAnswer)
  async passkey(
    @Body({ schema: schemas.passkeyLoginBody }) body: z.infer<typeof schemas.passkeyLoginBody>,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<TokenAnswer> {
    const { challenge, passkey, audience, cookie } = body;
    if (cookie) this.cookie.assertNotForged(request, audience);
    const address = addressOf(request);
    await this.challenges.spendAnonymous(challenge);
    // Before the account is looked up, so that these refusals say nothing about it.
    const ceremony = { challenge, audience };
    this.webAuthn.expectationsOf(passkey.response.clientDataJSON, ceremony);

    const version = await this.sessions.version(undefined);
    const { userHandle } = passkey.response;
    const account = userHandle ? await this.factors.ownerOf(userHandle) : undefined;
    if (!account || account.disabled) {
      const detail = { reason: account ? 'disabled' : 'unknown_passkey' };
      const target = account?.username;
      await this.trail.recordOrLog({ event: 'login.failed', share: 'attempt', address, target, detail });
      throw new PasskeyRefused();
    }
    const { username } = account;
    if (isExposed(account)) await this.users.repair(username);
    const owner = { username, uid: account.id, stamp: account.stamp, version };
    const { methods, stamp } = await this.check.check({ passkey }, { owner, address, ceremony, alone: true });
    const details = { audience, address, agent: agentOf(request), cookie, methods };
    return this.start({ ...owner, stamp, network: networkOf(address) }, details, reply);
  }

  @Post('enrolment/totp')
  @Answers(201, 'In a login that must enrol: begin to add an authenticator app', totpSecret)
  async enrolTotp(
    @Body({ schema: schemas.challengeBody }) body: Challenged,
    @Req() request: FastifyRequest,
  ): Promise<TotpSecret> {
    const { login, enroller } = await this.resume('enrolment', body, request);
    return this.enrolment.beginTotp(enroller, login.user.stamp);
  }

  @Post('enrolment/totp/confirm')
  @Answers(200, "In a login that must enrol: confirm the app's first code, and log in", schemas.enrolledLogin)
  async confirmTotp(
    @Body({ schema: schemas.loginOtpBody }) body: z.infer<typeof schemas.loginOtpBody>,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<EnrolledLogin> {
    const held = await this.resume('enrolment', body, request);
    return this.finish(held, await this.enrolment.confirmTotp(held.enroller, body.otp), reply);
  }

  @Post('enrolment/passkeys/options')
  @Answers(200, 'In a login that must enrol: begin to add a passkey', passkeyOptions)
  async enrolPasskey(
    @Body({ schema: schemas.challengeBody }) body: Challenged,
    @Req() request: FastifyRequest,
  ): Promise<PasskeyOptions> {
    const { login, enroller } = await this.resume('enrolment', body, request);
    return { passkey_options: await this.enrolment.beginPasskey(enroller, login.user.stamp) };
  }

  @Post('enrolment/passkeys')
  @Answers(200, 'In a login that must enrol: add the passkey, and log in', schemas.enrolledLogin)
  async addPasskey(
    @Body({ schema: schemas.loginPasskeyBody }) body: z.infer<typeof schemas.loginPasskeyBody>,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<EnrolledLogin> {
    const held = await this.resume('enrolment', body, request);
    return this.finish(held, await this.enrolment.addPasskey(held.enroller, body.passkey, body.name), reply);
  }

  private async resume(
    purpose: 'login' | 'enrolment',
    { challenge, other_challenge }: Challenged,
    request: FastifyRequest,
  ): Promise<Held> {
    const login = await this.secondStep.resume(purpose, challenge);
    const { username, stamp, version } = login.user;
    const { audience, cookie } = login.details;
    if (cookie) this.cookie.assertNotForged(request, audience);
    const { audience: asked } = request.body as { audience?: unknown };
    if (asked && asked !== audience) {
      throw new KeymeshError(
        'invalid_request',
        'audience goes with the password, and this is not the one that did.',
      );
    }

    const other =
      other_challenge === undefined ? undefined : await this.secondStep.resume(purpose, other_challenge);
    if (
      other &&
      (other_challenge === challenge || other.details.cookie || other.user.username !== username)
    ) {
      const message = 'other_challenge must be of another login of the same user, without cookie.';
      throw new KeymeshError('invalid_request', message);
    }
    if (other && other.user.stamp !== stamp) throw challengeGone();
    const challenges = other ? [login.key, other.key] : [login.key];
    const enroller = { id: challenge, username, version, challenges, address: addressOf(request), audience };
    return { login, other, challenges, enroller };
  }

  private async finish(
    { login, other }: Held,
    { stamp, methods, recoveryCodes }: Added,
    reply: FastifyReply,
  ): Promise<EnrolledLogin> {
    const start = ({ user, details }: HalfLogin): Promise<TokenAnswer> =>
      this.start(
        { ...user, stamp },
        { ...details, methods: [...(details.methods ?? []), ...methods] },
        reply,
      );
    return { ...(await start(login)), other: other && (await start(other)), recovery_codes: recoveryCodes };
  }

  private async start(user: CheckedUser, details: SessionDetails, reply: FastifyReply): Promise<TokenAnswer> {
    const tokens = await this.accounts.start(user, details);
    return details.cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens);
  }
}
