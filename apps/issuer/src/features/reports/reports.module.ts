import { Module } from '@nestjs/common';
import { AccessReview } from './access-review.js';
import { ReportsController } from './reports.controller.js';
import { ServiceDirectory } from './service-directory.js';

@Module({
  controllers: [ReportsController],
  providers: [ServiceDirectory, AccessReview],
})
export class ReportsModule {}
