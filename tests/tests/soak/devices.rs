//! A server on a Vulkan device sends the very packets that one on the CPU does.

use farshade_tests::{farshade, on_each_gpu, report};

#[test]
fn every_device_gives_the_digest_of_the_cpu() {
    let folder = tempfile::tempdir().unwrap();
    let digest = |backend: &[&str]| {
        let mut command = farshade();
        command
            .args(["soak", "courtyard", "--count=1", "--size=96x64", "--seconds=0.5", "--json"])
            .args(backend);
        report(&command.current_dir(&folder).output().unwrap(), 0)["digest"].as_str().unwrap().to_owned()
    };
    let expected = digest(&[]);
    on_each_gpu(|gpu| {
        assert_eq!(digest(&["--backend=gpu", "--device", &gpu.info().index.to_string()]), expected)
    });
}
