import { Public } from '@keymesh/guard';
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
import { AccountSessions } from '../accounts/account-sessions.js';
import { challengeGone, type ChallengeKey } from '../factors/challenges.js';
import { type Added, type Enroller, Enrolment } from '../factors/enrolment.js';
import { passkeyOptions, totpSecret } from '../factors/factors.schemas.js';
import { answerWith, SessionCookies } from '../sessions/session-cookies.js';
import { tokenAnswer } from '../sessions/sessions.schemas.js';
import * as schemas from './login.schemas.js';
import { Logins } from './logins.js';
import { type Completed, type HalfLogin, SecondStep, withFactor } from './second-step.js';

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
    private readonly logins: Logins,
    private readonly enrolment: Enrolment,
    private readonly accounts: AccountSessions,
    private readonly cookie: SessionCookies,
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
    const proved = await this.logins.checkFactor(held.login, body, addressOf(request), held.challenges);
    return this.finish(held, proved, reply);
  }

  @Post('passkey/options')
  @Answers(200, 'Begin a login with a passkey alone', schemas.passkeyChallenge)
  passkeyOptions(): Promise<PasskeyChallenge> {
    return this.logins.beginWithPasskey();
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
    const origin = { audience, address: addressOf(request), agent: agentOf(request), cookie };
    return this.start(await this.logins.withPasskey(challenge, passkey, origin), reply);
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

  private async finish({ login, other }: Held, added: Added, reply: FastifyReply): Promise<EnrolledLogin> {
    const start = (half: HalfLogin): Promise<TokenAnswer> => this.start(withFactor(half, added), reply);
    return {
      ...(await start(login)),
      other: other && (await start(other)),
      recovery_codes: added.recoveryCodes,
    };
  }

  private async start({ user, details }: Completed, reply: FastifyReply): Promise<TokenAnswer> {
    const tokens = await this.accounts.start(user, details);
    return details.cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens);
  }
}
