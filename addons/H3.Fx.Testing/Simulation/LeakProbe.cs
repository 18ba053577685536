namespace H3.Fx.Testing;

/// <summary>
/// Detects whether an ended request's event exposes a secret from the next request on its connection.
/// </summary>
internal static class LeakProbe
{
    public const string Header = "x-bystander";
    public const string Secret = "secret";

    public static string? FindLeak(Event? e) =>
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
