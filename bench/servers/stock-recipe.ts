import { Injectable, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import jwksRsa from 'jwks-rsa';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { serve, StockController } from './route.js';

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      algorithms: ['ES256'],
      secretOrKeyProvider: jwksRsa.passportJwtSecret({
        jwksUri: process.env.JWKS_URL ?? '',
        cache: true,
        // Room for every key, so that it fetches each once. The default is five.
        cacheMaxEntries: 100,
        rateLimit: true,
        jwksRequestsPerMinute: 100,
      }),
    });
  }

  validate(claims: object): object {
    return claims;
  }
}

UseGuards(AuthGuard('jwt'))(StockController);
await serve({ imports: [PassportModule.register({})], providers: [JwtStrategy] });
