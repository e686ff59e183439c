SELECT unnest(ARRAY['Besançon', 'Nice']) AS shop
