export type { SqsLargeMessageOptions } from '../lambda/lambda-options.js';
export { sqsLargeMessage } from '../lambda/middy.js';
