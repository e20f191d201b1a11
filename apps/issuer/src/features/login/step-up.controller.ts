import { Public } from '@keymesh/guard';
import { RefreshRefused, RefreshToken } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { StepUpOptions, TokenAnswer } from '@keymesh/api';
import { Body, Controller, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { z } from 'zod';
import { Answers } from '../../http/openapi.js';
import { addressOf } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountSessions, type StepUpProof } from '../accounts/account-sessions.js';
import { PasswordCheck } from '../accounts/password-check.js';
import { Users, wrongCredentials } from '../accounts/users.js';
import { CHALLENGE_SECONDS, type ChallengeKey, Challenges, newChallenge } from '../factors/challenges.js';
import { FactorCheck } from '../factors/factor-check.js';
import { factorsOf, isEnrolled } from '../factors/factor-record.js';
import type { Proof } from '../factors/proofs.schemas.js';
import { assertAudienceFits, narrowed } from '../sessions/audience.js';
import { answerWith, type PresentedCookie, SessionCookies } from '../sessions/session-cookies.js';
import { type RefreshBody, refreshBody, tokenAnswer } from '../sessions/sessions.schemas.js';
import { stepUpBody, stepUpOptions } from './login.schemas.js';
import { SecondStep } from './second-step.js';

interface OwnSession {
  readonly token: RefreshToken;
  readonly cookie?: PresentedCookie;
  readonly username: string;
  /** The proof must be of the session's own account, and not of an earlier one with its name. */
  readonly uid?: string;
  readonly audience?: string;
  /** How the session began. */
  readonly methods: readonly string[];
  readonly address: string;
}

/**
 * Raises a session. It takes the refresh token, which no service ever sees: with an access token, any service
 * could guess at its users' codes. The path lies under the refresh cookie's.
 */
@Controller('api/v1/refresh/step-up')
@Public()
@GivesTokens('audience')
export class StepUpController {
  constructor(
    private readonly accounts: AccountSessions,
    private readonly users: Users,
    private readonly passwords: PasswordCheck,
    private readonly check: FactorCheck,
    private readonly secondStep: SecondStep,
    private readonly challenges: Challenges,
    private readonly cookie: SessionCookies,
  ) {}

  @Post('options')
  @Answers(200, 'Ask what can raise this session. The refresh token is not spent', stepUpOptions)
  async options(
    @Body({ schema: refreshBody }) body: RefreshBody,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<StepUpOptions> {
    const session = await this.sessionOf(body, reply);
    const factors = factorsOf((await this.users.find(session.username)) ?? {});
    if (!isEnrolled(factors)) return { methods: ['password'] };
    const challenge = newChallenge();
    const offer = this.secondStep.offer(factors, challenge);
    if (offer.passkey_options) await this.challenges.put(this.keyOf(session), challenge, CHALLENGE_SECONDS);
    return offer;
  }

  @Post()
  @Answers(200, 'Prove who you are again, for a new pair with a new amr and auth_time', tokenAnswer)
  async stepUp(
    @Body({ schema: stepUpBody }) body: z.infer<typeof stepUpBody>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<TokenAnswer> {
    const session = await this.sessionOf(body, reply);
    const proof =
      body.password === undefined
        ? await this.proveFactor(session, body)
        : await this.provePassword(session, body.password);
    const tokens = narrowed(await this.accounts.raise(session.token, proof, session.address), body.audience);
    return session.cookie ? this.cookie.answerRefresh(tokens, session.cookie, reply) : answerWith(tokens);
  }

  private async proveFactor(session: OwnSession, proof: Proof): Promise<StepUpProof> {
    const { username, uid, address, audience } = session;
    const key = this.keyOf(session);
    const challenge = proof.passkey && (await this.challenges.read(key));
    const { methods, stamp } = await this.check.check(proof, {
      owner: { username, uid, challenges: challenge ? [key] : [] },
      address,
      ceremony: challenge ? { challenge, audience } : undefined,
    });
    return { methods: session.methods.includes('pwd') ? ['pwd', ...methods] : methods, stamp };
  }

  /** With a factor, this would renew `auth_time` for someone who has only the password and a stolen session. */
  private async provePassword(
    { username, uid, address }: OwnSession,
    password: string,
  ): Promise<StepUpProof> {
    if ((await this.users.find(username))?.factors) {
      throw new KeymeshError(
        'invalid_request',
        'This account steps up with its second factor, not its password.',
      );
    }
    const proved = await this.passwords.check(username, password, address);
    if (proved.uid !== uid || proved.enrolled) throw wrongCredentials();
    return { methods: ['pwd'], stamp: proved.stamp };
  }

  private async sessionOf(body: RefreshBody, reply: FastifyReply): Promise<OwnSession> {
    const cookie = body.cookie ? await this.cookie.read(reply, body.audience) : undefined;
    const token = cookie?.token ?? RefreshToken.parse(body.refresh_token ?? '');
    if (!token) throw new RefreshRefused('unknown');
    if (token.realm !== undefined) {
      throw new KeymeshError(
        'invalid_request',
        "This session is an app's own, so only that app can check its user.",
      );
    }
    const address = addressOf(reply.request);
    // A session that records no methods was started by an older issuer, which knows only passwords.
    const { sub, uid, audience, methods = ['pwd'] } = await this.accounts.peek(token, address);
    if (body.audience) assertAudienceFits(body.audience, { audience });
    return { token, cookie, username: sub, uid, audience, methods, address };
  }

  private keyOf({ token }: OwnSession): ChallengeKey<string> {
    return this.challenges.keyOf('step-up', `${token.handle}.${token.sessionId}`);
  }
}
