import { useDummyAccount } from '../../scripts/dummy-account.js';

useDummyAccount();
