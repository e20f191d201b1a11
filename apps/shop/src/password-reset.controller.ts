import { Public } from '@keymesh/guard';
import { LoginThrottle, OneTimeTokens } from '@keymesh/issuer';
import { Body, Controller, HttpCode, Ip, Logger, Post, UnauthorizedException } from '@nestjs/common';
import { type PasswordReset, passwordReset, type ResetRequest, resetRequest } from './bodies.js';
import { Mailer } from './mailer.js';
import { Users } from './users.js';

@Controller('auth')
@Public()
export class PasswordResetController {
  constructor(
    private readonly users: Users,
    private readonly tokens: OneTimeTokens,
    private readonly throttle: LoginThrottle,
    private readonly mailer: Mailer,
  ) {}

  @Post('forgot-password')
  @HttpCode(202)
  async forgot(@Body(resetRequest) { email }: ResetRequest, @Ip() address: string): Promise<void> {
    // Each request counts as a failure, under a name that is no login's, so nobody can flood an inbox.
    await this.throttle.attempt({ account: `reset:${email}`, address }, () => false);
    // Not awaited: neither the answer nor its delay may tell who has an account.
    this.mailToken(email).catch((error: unknown) => Logger.error(error));
  }

  @Post('reset-password')
  @HttpCode(204)
  async reset(@Body(passwordReset) { token, password }: PasswordReset): Promise<void> {
    const { subject } = await this.tokens.consume('reset', token);
    if (!(await this.users.resetPassword(Number(subject), password))) throw new UnauthorizedException();
  }

  private async mailToken(email: string): Promise<void> {
    const user = await this.users.findByEmail(email);
    if (!user) return;
    const token = await this.tokens.issue({ subject: user.id, purpose: 'reset', ttl: '30m' });
    await this.mailer.send(email, `Choose a new password within 30 minutes, with the token ${token}`);
  }
}
