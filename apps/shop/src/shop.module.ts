import { KeymeshModule } from '@keymesh/guard';
import { guardSettings, type Settings, trustSettings } from '@keymesh/guard/settings';
import { KeymeshIssuerModule } from '@keymesh/issuer';
import { type DynamicModule, Module } from '@nestjs/common';
import { ApiKeysController } from './api-keys.controller.js';
import { AuthController } from './auth.controller.js';
import { Database, openDatabase } from './database.js';
import { Mailer } from './mailer.js';
import { PasswordResetController } from './password-reset.controller.js';
import { INVENTORY_URL, ShopController } from './shop.controller.js';
import { CUSTOMER, STAFF, Users } from './users.js';

const realm = 'shop';

@Module({ providers: [Users], exports: [Users] })
class UsersModule {}

@Module({
  controllers: [AuthController, PasswordResetController, ApiKeysController, ShopController],
  providers: [Mailer],
})
export class ShopModule {
  static register(settings: Settings): DynamicModule {
    const guard = guardSettings(settings);
    const databaseUrl = settings.secret('DATABASE_URL') ?? 'shop.db';
    const users = {
      module: UsersModule,
      providers: [{ provide: Database, useFactory: () => openDatabase(databaseUrl) }],
    };
    return {
      module: ShopModule,
      imports: [
        users,
        KeymeshIssuerModule.forRoot({
          redis: guard.redis,
          prefix: guard.prefix,
          ...trustSettings(settings),
          realm,
          roles: [CUSTOMER, STAFF],
          // `single` keeps the cookie that its users' browsers hold already. A new app can leave it out.
          refreshCookie: { path: '/auth', single: true },
        }),
        KeymeshModule.forRootAsync({
          imports: [users],
          inject: [Users],
          useFactory: (rows: Users) => ({
            ...guard,
            realm,
            apiKeys: true,
            resolveUser: (id) => rows.find(Number(id)),
          }),
        }),
      ],
      providers: [
        { provide: INVENTORY_URL, useValue: settings.url('INVENTORY_URL') ?? 'http://127.0.0.1:3010' },
      ],
    };
  }
}
