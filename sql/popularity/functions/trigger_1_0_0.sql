BEGIN NEW.standardized_popularity := ${score_function}(NEW.provider::text, NEW.meta_data::jsonb); RETURN NEW; END
