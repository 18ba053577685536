namespace H3.Fx.Testing;

/// <summary>The next request on a connection, whose secret an earlier request's event must never show.</summary>
internal static class Bystander
{
    public const string Header = "x-bystander";
    public const string Secret = "secret";

    public static string? Leak(Event? e) =>
        e is null ? null
        : Shows(() => e.Headers[Header]) ? "a header"
        : Shows(() => e.Query[Header]) ? "the query"
        : Shows(() => e.Url.Query) ? "the URL"
        : !e.Aborted.IsCancellationRequested ? "a token that is still live"
        : null;

    private static bool Shows(Func<string?> read)
    {
        try
        {
            return read()?.Contains(Secret, StringComparison.Ordinal) is true;
        }
        catch (ObjectDisposedException)
        {
            return false;
        }
    }
}
