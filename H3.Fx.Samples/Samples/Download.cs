namespace H3.Fx.Samples;

/// <summary>A file. It is opened only if the body is sent, and closed however the transfer ends.</summary>
internal static class Download
{
    private static readonly string Planets = Path.Combine(AppContext.BaseDirectory, "Files", "planets.csv");

    public static App App { get; } = new App()
        .Get("/", _ => Result.Stream(() => File.OpenRead(Planets), "text/csv")
            .WithHeader("Content-Disposition", "attachment; filename=planets.csv"));
}
