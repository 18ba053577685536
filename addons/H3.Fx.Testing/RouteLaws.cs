namespace H3.Fx.Testing;

/// <summary>
/// Checks a whole app, in memory, with requests that are generated from its own routes and inputs. The handlers
/// really run, so give them services that are safe to write to.
/// </summary>
public static class RouteLaws
{
    /// <summary>Checks every route.</summary>
    /// <exception cref="RouteLawException">
    /// A law is broken. The message gives the law, the simplest request as a curl command, and the seed.
    /// </exception>
    public static Task VerifyAsync(App app) => For(app).VerifyAsync();

    /// <summary>A check to adjust before it is verified.</summary>
    public static RouteCheck For(App app) => new(app ?? throw new ArgumentNullException(nameof(app)));
}
