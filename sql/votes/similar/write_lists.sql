COPY ${similar} (
    ${similar.group}, ${similar.rank}, ${similar.similar_group}, ${similar.ups},
    ${similar.total}${and_score}
) FROM STDIN (FORMAT ${format})
