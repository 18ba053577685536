namespace H3.Fx.Samples;

/// <summary>A guarded route. Its guard is in the document, so the reference page can sign in.</summary>
internal static class Account
{
    private static readonly Output<Profile> Me = To.Json<Profile>();

    public static App App { get; } = new App()
        .Use(Middleware.BasicAuth("ada", "lovelace"))
        .Get("/", From.User, user => Me.Of(new(user.Identity!.Name!)))
            .WithSummary("See who is signed in", "Sign in as `ada`, with the password `lovelace`.").Produces(Me);

    private sealed record Profile(string Name);
}
