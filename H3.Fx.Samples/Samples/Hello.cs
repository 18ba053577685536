namespace H3.Fx.Samples;

/// <summary>Whatever the name holds, it stays text.</summary>
internal static class Hello
{
    public static App App { get; } = new App()
        .Get("/:name", e => Result.Html($"<h1>Hello {e.Params["name"]}</h1>"));
}
