import { Public, TokenVerifier } from '@keymesh/guard';
import { RefreshCookie, Sessions, type StartedSession } from '@keymesh/issuer';
import {
  Body,
  ConflictException,
  Controller,
  Headers,
  HttpCode,
  Post,
  Res,
  UnauthorizedException,
} from '@nestjs/common';
import type { Response } from 'express';
import { type Credentials, credentials } from './bodies.js';
import { Users } from './users.js';

@Controller('auth')
@Public()
export class AuthController {
  constructor(
    private readonly users: Users,
    private readonly sessions: Sessions,
    private readonly cookie: RefreshCookie,
    private readonly verifier: TokenVerifier,
  ) {}

  @Post('sign-up')
  async signUp(
    @Body(credentials) { email, password }: Credentials,
    @Res({ passthrough: true }) response: Response,
  ): Promise<StartedSession> {
    const version = await this.sessions.version();
    const user = await this.users.create(email, password);
    if (!user) throw new ConflictException('This email is taken.');
    return this.cookie.start(response, { subject: user.id, role: user.role, methods: ['pwd'], version });
  }

  @Post('login')
  @HttpCode(200)
  async logIn(
    @Body(credentials) { email, password }: Credentials,
    @Res({ passthrough: true }) response: Response,
  ): Promise<StartedSession> {
    // First, so that a ban or a new password that comes while this one is hashed still wins.
    const version = await this.sessions.version();
    const user = await this.users.checkPassword(email, password, response.req.ip);
    if (!user) throw new UnauthorizedException('The email or password is wrong.');
    return this.cookie.start(response, { subject: user.id, role: user.role, methods: ['pwd'], version });
  }

  @Post('refresh')
  @HttpCode(200)
  refresh(@Res({ passthrough: true }) response: Response): Promise<StartedSession> {
    return this.cookie.refresh(response);
  }

  @Post('logout')
  @HttpCode(204)
  async logOut(
    @Res({ passthrough: true }) response: Response,
    @Headers('authorization') bearer = '',
  ): Promise<void> {
    if (await this.cookie.end(response)) return;
    // A client that keeps no cookies has only its token.
    const principal = await this.verifier.verify(bearer.replace(/^Bearer +/i, '')).catch(() => undefined);
    if (!principal) throw new UnauthorizedException('A logout needs the cookie or a valid token.');
    await this.sessions.end(principal);
  }
}
