namespace H3.Fx.Postgres;

/// <summary>The schema that holds a store's tables. As text it is its quoted name, for use in SQL.</summary>
internal sealed class StoreSchema(string name)
{
    public const string DefaultName = "h3fx";
    public const int Version = 1;

    public static string RequireName(string schema)
    {
        ArgumentNullException.ThrowIfNull(schema);
        var isValid = schema.Length is > 0 and <= 63 && !schema.StartsWith("pg_", StringComparison.Ordinal)
            && schema.All(unit => unit is (>= 'a' and <= 'z') or (>= '0' and <= '9') or '_');
        return isValid ? schema : throw new ArgumentException(
            "A schema's name has 1 to 63 lower-case letters, digits and underscores, and does not begin with pg_.",
            nameof(schema));
    }

    public string CreateSql()
    {
        using var script = new StreamReader(typeof(StoreSchema).Assembly.GetManifestResourceStream("Schema.sql")!);
        return script.ReadToEnd()
            .Replace("{schema}", ToString(), StringComparison.Ordinal)
            .Replace("{name}", name, StringComparison.Ordinal);
    }

    public override string ToString() => $"\"{name}\"";
}
