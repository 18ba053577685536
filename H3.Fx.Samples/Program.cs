using H3.Fx;
using H3.Fx.Samples;

await new App()
    .Mount("/", Tour.App).ExcludeFromOpenApi()
    .Mount("/hello", Hello.App)
    .Mount("/report", Report.App)
    .Mount("/ticks", Ticks.App)
    .Mount("/chart", Chart.App)
    .Mount("/api/todos", Todos.App)
    .Mount("/download", Download.App)
    .Mount("/upload", Upload.App)
    .Mount("/rooms", Rooms.On(Rooms.Open(args)))
    .Mount("/lab", Lab.App)
    .Mount("/reference", Reference.App).ExcludeFromOpenApi()
    .ServeOpenApi("/openapi.json", "H3.Fx samples")
    .RunAsync(args);
