import { Module } from '@nestjs/common';
import { PagesModule } from '../pages/pages.module.js';
import { BackgroundMail } from './background-mail.js';
import { MailLimits } from './mail-limits.js';
import { Mailer } from './mailer.js';

const providers = [BackgroundMail, Mailer, MailLimits];

@Module({ imports: [PagesModule], providers, exports: providers })
export class MailModule {}
