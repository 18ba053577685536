using FsCheck.Xunit;

[assembly: Properties(Replay = "(20261220,7)", QuietOnSuccess = true)]
