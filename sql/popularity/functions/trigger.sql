DECLARE
    new_score float8 := ${score_function}(NEW.provider::text, NEW.meta_data::jsonb);
BEGIN
    -- Until some provider has a constant, a score that the row already has is left alone.
    IF new_score IS NULL AND NEW.standardized_popularity IS NOT NULL THEN
        IF NOT ${ready_function}() THEN
            RETURN NEW;
        END IF;
    END IF;
    NEW.standardized_popularity := new_score;
    RETURN NEW;
END
