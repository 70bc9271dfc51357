import { statusOf } from '../aws/failure.js';
import { remedyFor } from '../aws/unsent-request.js';
import { anyTransportAdvice } from './transport-advice.js';

interface WithResponse {
  $response?: { headers?: Record<string, string> };
}

/** What to do about an error that any request to S3 through the SDK can meet, with a space before it. Empty if nothing is known. */
export function adviceFor(error: unknown): string {
  const advice = regionAdvice(error) ?? remedyFor(error);
  return advice ? ` ${advice}` : anyTransportAdvice(error);
}

function regionAdvice(error: unknown): string | undefined {
  const region = (error as WithResponse | undefined)?.$response?.headers?.['x-amz-bucket-region'];
  // S3 answers 400 in place of 301 at its global endpoint and for regions that must be opted in to.
  const misdirected = /^(AuthorizationHeaderMalformed|IllegalLocationConstraintException)$/;
  if (statusOf(error) !== 301 && !(region && misdirected.test((error as Error).name))) return undefined;
  return `The bucket is in ${region ?? 'another region'}. Give s3Client that region, or followRegionRedirects: true.`;
}
