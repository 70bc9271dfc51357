import { expect, test } from '@jest/globals';
import { isPublicAddress } from 'sqs-large-message/webhook';

test('addresses are classified without any connection', () => {
  const refused =
    `0.0.0.0 10.0.0.1 100.64.0.1 127.1.2.3 169.254.0.1 172.16.0.1 192.0.0.8 192.168.1.1 198.18.0.1 224.0.0.1
      240.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 2001:db8::1 fc00::1
      fe80::1%eth0 fec0::1 ff02::1 example.com 010.0.0.1`.split(/\s+/);
  const allowed = ['1.2.3.4', '172.32.0.1', '2600::1', '::ffff:1.2.3.4', '64:ff9b::102:304'];
  expect([...refused, ...allowed].filter(isPublicAddress)).toEqual(allowed);
});
