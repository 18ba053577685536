namespace H3.Fx.Samples;

/// <summary>A page made of nested fragments, built once and shared by every request.</summary>
internal static class Home
{
    private static readonly (string Path, string Description)[] Links =
    [
        ("/hello/world", "a route parameter, escaped into a page"),
        ("/report", "a generator that streams its progress"),
        ("/ticks", "server-sent events from an Rx observable"),
        ("/api/todos", "a JSON API"),
        ("/download", "a file"),
    ];

    private static readonly Result Page = Result.Html($"""
        <!doctype html>
        <html lang="en">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>H3.Fx</title>
        <h1>H3.Fx</h1>
        <ul>{Links.Select(link => Html.Of($"<li><a href='{link.Path}'>{link.Path}</a>: {link.Description}</li>"))}</ul>
        """);

    public static App App { get; } = new App().Get("/", _ => Page);
}
