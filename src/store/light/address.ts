import { endpointFromEnvironment } from '../../aws/client-defaults.js';
import { type PayloadFault, unavailable } from '../payload-fault.js';

/** Where the requests for a bucket go. */
export interface Address {
  url: URL;
  /** What a request is signed for. */
  region: string;
}

/** The partitions that are not under amazonaws.com, by how their regions start. */
const DOMAINS: readonly (readonly [prefix: string, domain: string])[] = [
  ['cn-', 'amazonaws.com.cn'],
  ['eusc-', 'amazonaws.eu'],
  ['us-iso-', 'c2s.ic.gov'],
  ['us-isob-', 'sc2s.sgov.gov'],
  ['us-isof-', 'csp.hci.ic.gov'],
  ['eu-isoe-', 'cloud.adc-e.uk'],
];

export const REGION: RegExp = /^[a-z][a-z\d-]*$/;
const ACCESS_POINT = /^arn:[a-z-]+:s3:([a-z][a-z\d-]*):(\d{12}):accesspoint[/:]([a-z\d-]+)$/;
/** With a dot, the name would not match S3's certificate. */
const HOST_LABEL = /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/;
/** Directory buckets need sessions, and Outposts and Multi-Region Access Points other hosts and signatures. */
const NEEDS_SDK = /^arn:|(--x-s3|--xa-s3|--op-s3|\.mrap)$/;

/** `bucketRegion` is that which S3 has told, if it has. */
export function addressOf(bucket: string, bucketRegion?: string): Address {
  const { env } = process;
  const endpoint = endpointFromEnvironment('S3');
  const [, pointRegion, account, point] = (!endpoint && ACCESS_POINT.exec(bucket)) || [];
  if (!point && NEEDS_SDK.test(bucket))
    throw unreachable('serves no such bucket. Import sqs-large-message in its place');
  const region = pointRegion ?? bucketRegion ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || '');
  if (!REGION.test(region)) throw unreachable('needs a region in AWS_REGION');
  if (endpoint) {
    if (!/^https?:/.test(endpoint) || !URL.canParse(endpoint))
      throw unreachable('needs a URL in AWS_ENDPOINT_URL');
    return { url: new URL(`${endpoint.replace(/\/$/, '')}/${bucket}/`), region };
  }

  const fips = env.AWS_USE_FIPS_ENDPOINT === 'true' ? '-fips' : '';
  const dualStack = env.AWS_USE_DUALSTACK_ENDPOINT === 'true' ? '.dualstack' : '';
  const [, domain = 'amazonaws.com'] = DOMAINS.find(([prefix]) => region.startsWith(prefix)) ?? [];
  const host = `${point ? 's3-accesspoint' : 's3'}${fips}${dualStack}.${region}.${domain}`;
  const label = point ? `${point}-${account}` : HOST_LABEL.exec(bucket)?.[0];
  return { url: new URL(label ? `https://${label}.${host}/` : `https://${host}/${bucket}/`), region };
}

export function unreachable(why: string): PayloadFault {
  return unavailable(`cannot be requested: sqs-large-message/light ${why}.`);
}
